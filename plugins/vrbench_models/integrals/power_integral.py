"""An integral whose best importance density is known."""

from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class PowerIntegral:
    """The integral of u^`power` over (0, 1), with an importance density proportional to u^`guess`.

    A weighted response has second moment 1 / ((guess + 1) (2 power - guess + 1)). So the variance
    is 0 at guess = power, and infinite from guess = 2 power + 1. The model is ours.
    """

    power: float = 4.0
    guess: float = 3.0
    dim = 1

    def __post_init__(self) -> None:
        check_range(self, "power", 0, 1000)
        check_range(self, "guess", -0.9, 1000)

    def response(self, u: vb.Array) -> vb.Array:
        return u[:, 0] ** self.power

    def importance_inputs(self, u: vb.Array) -> tuple[vb.Array, vb.Array]:
        logs = np.log(u) / (self.guess + 1)
        return np.exp(logs), np.log1p(self.guess) + self.guess * logs[:, 0]

    def truth(self) -> float:
        return 1 / (self.power + 1)
