"""How much to start, when the yield and the order are uncertain."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import vrbench as vb
from vrbench_models.parametric.positive import PositiveParameters


@vb.jit
def _loss(theta: float, shock: vb.Array) -> float:
    return float((theta * shock[0] - shock[1]) ** 2)


@vb.model
@dataclass(frozen=True)
class BatchSize(PositiveParameters):
    """The batch size theta that minimises the mean squared mismatch, (theta Y - D)^2.

    The model is ours. The yield Y is uniform from 1/2 to 1, and the order D from 0 to twice
    `demand`. The minimiser is E[Y D] / E[Y^2], a ratio of means. The loss is quadratic in theta, so
    central differences have no bias.
    """

    demand: float = 10.0

    dim: ClassVar[int] = 2
    rough_curvature: ClassVar[float] = 1.0
    objective_kernel = staticmethod(_loss)

    def response(self, u: vb.Array) -> vb.Array:
        yields, orders = self._draws(u)
        return np.array([yields * orders, yields * yields]).T

    def estimand(self, mu: vb.Array) -> float:
        return float(mu[0] / mu[1])

    def shocks(self, n: int, rng: np.random.Generator) -> vb.Array:
        return np.array(self._draws(vb.uniforms(rng, n, self.dim))).T

    @property
    def search_interval(self) -> tuple[float, float]:
        return 0.0, 3 * self.demand

    def truth(self) -> float:
        return (3 / 4) * self.demand / (7 / 12)

    def _draws(self, u: vb.Array) -> tuple[vb.Array, vb.Array]:
        return 0.5 + 0.5 * u[:, 0], 2 * self.demand * u[:, 1]
