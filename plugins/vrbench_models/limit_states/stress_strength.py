"""A bounded input against an unbounded one."""

import math
from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_models.limit_states.base import TailInputs
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class StressStrength(TailInputs):
    """The probability that a Rayleigh stress of scale `stress` exceeds a strength; ours.

    The strength is at most 1, and is below s with probability s^`modulus`.
    """

    stress: float = 0.1
    modulus: float = 12.0
    dim = 2

    def __post_init__(self) -> None:
        check_range(self, "stress", 0.01, 10)
        check_range(self, "modulus", 0.5, 50)

    def margin_at(self, tails: vb.Array) -> vb.Array:
        logs = np.log(tails)
        return np.asarray(
            np.exp(logs[:, 0] / self.modulus) - self.stress * np.sqrt(-2 * logs[:, 1])
        )

    def truth(self) -> float:
        """The integral of exp(-s^2 / 2 stress^2) over the strength is an incomplete gamma."""
        from scipy.special import gammainc

        half, unit = self.modulus / 2, 2 * self.stress**2
        return float(unit**half * math.gamma(half + 1) * gammainc(half, 1 / unit))
