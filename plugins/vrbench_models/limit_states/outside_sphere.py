"""Failure in every direction."""

from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_models.limit_states.base import NormalInputs
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class OutsideSphere(NormalInputs):
    """The probability that `dim` standard normals lie at least `radius` from the origin.

    Every point of the surface is a design point.
    """

    dim: int = 3
    radius: float = 6.0

    def __post_init__(self) -> None:
        check_range(self, "dim", 1, 1000, whole=True)
        check_range(self, "radius", 0, 40)

    def margin(self, z: vb.Array) -> vb.Array:
        return np.asarray(self.radius**2 - np.einsum("ij,ij->i", z, z))

    def truth(self) -> float:
        from scipy.special import chdtrc

        return float(chdtrc(self.dim, self.radius**2))
