"""The economic order quantity, when demand and the cost of holding are uncertain."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import vrbench as vb
from vrbench_models.parametric.positive import PositiveParameters


@vb.jit
def _cost(theta: float, shock: vb.Array) -> float:
    return float(shock[0] / theta + shock[1] * theta)


@vb.model
@dataclass(frozen=True)
class OrderQuantity(PositiveParameters):
    """The order size theta that minimises the mean of setup D / theta + H theta / 2.

    The model is ours. The demand D and the holding cost H are uniform from 0 to twice `demand` and
    `holding`. The minimiser is sqrt(2 setup E D / E H), a function of two means. The cost is
    lopsided about it, which gives central differences a bias.
    """

    setup: float = 50.0
    demand: float = 100.0
    holding: float = 1.0

    dim: ClassVar[int] = 2
    objective_kernel = staticmethod(_cost)

    def response(self, u: vb.Array) -> vb.Array:
        """The coefficients of 1 / theta and of theta in the cost."""
        return np.array([2 * self.setup * self.demand * u[:, 0], self.holding * u[:, 1]]).T

    def estimand(self, mu: vb.Array) -> float:
        return float(np.sqrt(mu[0] / mu[1]))

    def shocks(self, n: int, rng: np.random.Generator) -> vb.Array:
        return self.response(vb.uniforms(rng, n, self.dim))

    @property
    def search_interval(self) -> tuple[float, float]:
        return self._scale / 2, 5 * self._scale / 2

    @property
    def rough_curvature(self) -> float:
        return 0.75 * self.holding / self._scale

    def truth(self) -> float:
        return math.sqrt(2 * self.setup * self.demand / self.holding)

    @property
    def _scale(self) -> float:
        """The one quantity that the parameters' units allow."""
        return math.sqrt(self.setup * self.demand / self.holding)
