"""How a model's levels behave, as a pilot at the first few shows."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_techniques.levels.needs import Levels

LEAST_N = 1024  # of work, in runs at level 0

_PILOT_LEVELS = 4
_PILOT_ROWS, _COSTLY_PILOT_ROWS = 256, 16
_DEEPEST = 40  # no run could pay for one response there
_SLOWEST_DECAY, _FASTEST_DECAY = 0.5, 4.0  # of the variance, in halvings for each level


def sampler(model: Levels, level: int, rng: np.random.Generator) -> Callable[[int], vb.Array]:
    """From a count to that many terms of the telescoping sum E Y_0 + sum E (Y_l - Y_(l-1))."""
    draw = model.corrections if level else model.at_level
    return lambda count: draw(level, count, rng)


@dataclass(frozen=True)
class Profile:
    mean: float  # at level 0
    deviations: vb.Array  # of the terms at the pilot's levels
    decay: float  # beyond them, each level divides the variance by 2^decay
    bias: float  # at level 0, in size; each level halves it
    finest: int

    @staticmethod
    def of(model: Levels, rng: np.random.Generator) -> "Profile":
        finest = min(getattr(model, "finest_level", _DEEPEST), _DEEPEST)
        rows = _COSTLY_PILOT_ROWS if getattr(model, "costly", False) else _PILOT_ROWS
        levels = np.arange(min(_PILOT_LEVELS, finest + 1))
        terms = np.array([sampler(model, level, rng)(rows) for level in levels.tolist()])
        means, deviations = terms.mean(axis=1), terms.std(axis=1, ddof=1)
        # A correction that happened not to vary must not be starved.
        least = (deviations.max() or 1.0) * 4.0**-levels / rows
        deviations = np.maximum(deviations, least)
        decay = (
            2 * math.log2(deviations[1] / deviations[-1]) / (levels[-1] - 1) if finest > 1 else 1
        )
        sizes = (np.abs(means) + deviations / math.sqrt(rows)) * 2.0**levels
        bias = float(sizes[1:].mean()) if finest else 0.0
        decay = min(max(decay, _SLOWEST_DECAY), _FASTEST_DECAY)
        return Profile(float(means[0]), deviations, decay, bias, finest)

    def deviation(self, level: int) -> float:
        beyond = max(level - len(self.deviations) + 1, 0)
        return float(self.deviations[level - beyond] * 2 ** (-self.decay * beyond / 2))
