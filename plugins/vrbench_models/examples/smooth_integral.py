"""A definite integral in one dimension."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import vrbench as vb
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class SmoothIntegral:
    """The integral of exp(growth x) over the unit interval.

    It is our instance of Glynn's example 2.3: smooth and not periodic, so that each design shows
    its textbook rate.
    """

    growth: float = 1.0

    dim: ClassVar[int] = 1

    def __post_init__(self) -> None:
        check_range(self, "growth", -100, 100)

    def response(self, u: vb.Array) -> vb.Array:
        return np.exp(self.growth * u[:, 0])

    def truth(self) -> float:
        return math.expm1(self.growth) / self.growth if self.growth else 1.0
