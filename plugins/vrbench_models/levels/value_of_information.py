"""A nested simulation from health economics."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

import vrbench as vb
from vrbench_models.ranges import check_range

_VALUES_AT_ONCE = 2**15


@vb.model
@dataclass(frozen=True)
class ValueOfInformation:
    """What a treatment is worth if it may be adopted after its effect X is learnt.

    Its net benefit is X - C, for a normal X and an uncertain cost C that is exponential with mean
    `cost`. The answer is E max(E[X - C | X], 0). Level l estimates the inner mean from 2^l costs,
    which overstates it by O(2^-l). A correction sets that against the mean over its two halves,
    after Giles and Goda, so its variance falls as 2^(-1.5 l). `crude` uses the exact inner mean.
    """

    effect: float = 1.2
    spread: float = 1.0
    cost: float = 1.0

    def __post_init__(self) -> None:
        check_range(self, "effect", -1e6, 1e6)
        check_range(self, "spread", 1e-6, 1e6)
        check_range(self, "cost", 1e-6, 1e6)

    def sample(self, n: int, rng: np.random.Generator) -> vb.Array:
        return np.maximum(self._effects(n, rng) - self.cost, 0)

    def at_level(self, level: int, n: int, rng: np.random.Generator) -> vb.Array:
        return np.maximum(self._effects(n, rng) - self._mean_costs(2**level, n, rng), 0)

    def corrections(self, level: int, n: int, rng: np.random.Generator) -> vb.Array:
        effects = self._effects(n, rng)
        first, second = (effects - self._mean_costs(2 ** (level - 1), n, rng) for _ in range(2))
        halves = np.maximum(first, 0) + np.maximum(second, 0)
        return np.asarray((np.maximum(first + second, 0) - halves) / 2)

    def truth(self) -> float:
        d = (self.effect - self.cost) / self.spread
        return self.spread * float(d * special.ndtr(d) + math.exp(-d * d / 2) / math.sqrt(math.tau))

    def _effects(self, n: int, rng: np.random.Generator) -> vb.Array:
        return self.effect + self.spread * vb.normal_quantile(vb.uniforms(rng, n, 1)[:, 0])

    def _mean_costs(self, count: int, n: int, rng: np.random.Generator) -> vb.Array:
        """One at a time, as a real inner simulation must: their sum's known law is not used."""
        at_once = min(count, 2 ** (_VALUES_AT_ONCE // n).bit_length())
        logs = (np.log(vb.uniforms(rng, n, at_once)).sum(axis=1) for _ in range(count // at_once))
        return np.asarray(sum(logs) * (-self.cost / count))
