"""One flat failure surface."""

import math
from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_models.limit_states.base import NormalInputs, tail
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class NormalSum(NormalInputs):
    """The probability that a sum of `dim` normals, scaled to variance 1, reaches `threshold`."""

    dim: int = 10
    threshold: float = 5.0

    def __post_init__(self) -> None:
        check_range(self, "dim", 1, 1000, whole=True)
        check_range(self, "threshold", -30, 30)

    def margin(self, z: vb.Array) -> vb.Array:
        return np.asarray(self.threshold - z @ np.full(self.dim, 1 / math.sqrt(self.dim)))

    def truth(self) -> float:
        return tail(self.threshold)
