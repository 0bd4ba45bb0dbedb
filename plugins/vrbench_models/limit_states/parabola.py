"""A surface that bends around the origin."""

from dataclasses import dataclass

import vrbench as vb
from vrbench_models.limit_states.base import NormalInputs, normal_mean, tail
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class Parabola(NormalInputs):
    """Der Kiureghian and Dakessian's margin, `height` - y - `curvature` (x - 0.1)^2.

    It falls fastest towards the vertex, but its two design points lie far to either side.
    """

    height: float = 5.0
    curvature: float = 0.5
    dim = 2

    def __post_init__(self) -> None:
        check_range(self, "height", -10, 30)
        check_range(self, "curvature", -5, 5)

    def margin(self, z: vb.Array) -> vb.Array:
        return self.height - z[:, 1] - self.curvature * (z[:, 0] - 0.1) ** 2

    def truth(self) -> float:
        return normal_mean(lambda x: tail(self.height - self.curvature * (x - 0.1) ** 2))
