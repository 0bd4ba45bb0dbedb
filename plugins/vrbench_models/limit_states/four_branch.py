"""Four failure regions, two curved and two flat."""

import math
from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_models.limit_states.base import NormalInputs, normal_mean, tail
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class FourBranch(NormalInputs):
    """Waarts's series system of four branches, on two standard normals.

    The margin is the least of `curved` + 0.1 (x - y)^2 +- (x + y) / sqrt 2 and
    `flat` sqrt 2 +- (x - y). The parameters are the distances of the branches from the origin.
    """

    curved: float = 3.0
    flat: float = 3.5
    dim = 2

    def __post_init__(self) -> None:
        check_range(self, "curved", 0, 20)
        check_range(self, "flat", 0.1, 20)

    def margin(self, z: vb.Array) -> vb.Array:
        along, across = np.abs(z[:, 0] + z[:, 1]), np.abs(z[:, 0] - z[:, 1])
        bent = self.curved + 0.1 * across**2 - along * math.sqrt(0.5)
        return np.asarray(np.minimum(bent, self.flat * math.sqrt(2) - across))

    def truth(self) -> float:
        """Given (x - y) / sqrt 2 between the flat branches, the curved ones are normal tails."""
        between = normal_mean(lambda b: 2 * tail(self.curved + 0.2 * b * b), self.flat)
        return 2 * tail(self.flat) + between
