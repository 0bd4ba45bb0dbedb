"""An expectation that lies in a tail."""

import math
from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class NormalExcess:
    """The mean amount by which a standard normal falls short of -`level`; ours.

    The importance density is that of a normal with its mean at -`level` - `overshoot`.
    """

    level: float = 2.5
    overshoot: float = 0.5
    dim = 1

    def __post_init__(self) -> None:
        check_range(self, "level", 0, 15)
        check_range(self, "overshoot", -5, 10)

    def response(self, u: vb.Array) -> vb.Array:
        return np.maximum(-self.level - vb.normal_quantile(u[:, 0]), 0)

    def importance_inputs(self, u: vb.Array) -> tuple[vb.Array, vb.Array]:
        mean = -self.level - self.overshoot
        z = vb.normal_quantile(u) + mean
        return np.minimum(vb.normal_cdf(z), 1 - 2**-53), mean * (z[:, 0] - mean / 2)

    def truth(self) -> float:
        density = math.exp(-(self.level**2) / 2) / math.sqrt(2 * math.pi)
        return density - self.level * math.erfc(self.level / math.sqrt(2)) / 2
