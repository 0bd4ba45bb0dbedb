"""How a project's lateness responds to the mean length of one task."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import vrbench as vb
from vrbench_models.parametric.positive import PositiveParameters


@dataclass(frozen=True)
class _TwoTasks(PositiveParameters):
    """Two exponential tasks side by side, with means theta = `mean` and `other`."""

    mean: float = 1.0
    other: float = 0.5
    deadline: float = 1.0

    dim: ClassVar[int] = 2

    @property
    def largest_change(self) -> float:
        return 0.75 * self.mean

    def shocks(self, n: int, rng: np.random.Generator) -> vb.Array:
        return _exponentials(vb.uniforms(rng, n, self.dim))

    def _finish(self, change: vb.Array | float, shocks: vb.Array) -> vb.Array:
        return np.maximum((self.mean + change) * shocks[:, 0], self.other * shocks[:, 1])


@vb.model
@dataclass(frozen=True)
class TardinessSlope(_TwoTasks):
    """The derivative of a project's mean time past its deadline, by one task's mean length.

    The project is ours: two exponential tasks side by side, with means `mean` and `other`.
    Tardiness is continuous in `mean`, so the response is its pathwise derivative.
    """

    has_jumps: ClassVar[bool] = False

    def perturbed(self, change: vb.Array | float, shocks: vb.Array) -> vb.Array:
        return np.maximum(self._finish(change, shocks) - self.deadline, 0.0)

    def response(self, u: vb.Array) -> vb.Array:
        first, second = _exponentials(u).T
        is_critical = self.mean * first > np.maximum(self.other * second, self.deadline)
        return np.asarray(first * is_critical)

    def truth(self) -> float:
        """The integral of x exp(-x) (1 - exp(-x mean / other)), from deadline / mean upwards."""
        start, rate = self.deadline / self.mean, 1 + self.mean / self.other
        alone, overtaken = ((start / r + r**-2) * math.exp(-r * start) for r in (1.0, rate))
        return alone - overtaken


@vb.model
@dataclass(frozen=True)
class LateRiskSlope(_TwoTasks):
    """The derivative of the chance that a project is late, by one task's mean length.

    The project is that of `tardiness-slope`. Being late jumps with `mean`, so the response is the
    score-function estimator: the indicator times the derivative of the log density.
    """

    has_jumps: ClassVar[bool] = True

    def perturbed(self, change: vb.Array | float, shocks: vb.Array) -> vb.Array:
        return (self._finish(change, shocks) > self.deadline).astype(np.float64)

    def response(self, u: vb.Array) -> vb.Array:
        shocks = _exponentials(u)
        return self.perturbed(0.0, shocks) * (shocks[:, 0] - 1) / self.mean

    def truth(self) -> float:
        start = self.deadline / self.mean
        return -math.expm1(-self.deadline / self.other) * start * math.exp(-start) / self.mean


def _exponentials(u: vb.Array) -> vb.Array:
    return -np.log(1 - u)
