"""Skewed inputs, which make one very wide failure region."""

from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_models.limit_states.base import TailInputs
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class ExponentialSum(TailInputs):
    """The probability that a sum of `dim` unit exponentials reaches `threshold`."""

    dim: int = 4
    threshold: float = 25.0

    def __post_init__(self) -> None:
        check_range(self, "dim", 1, 1000, whole=True)
        check_range(self, "threshold", 0, 2000)

    def margin_at(self, tails: vb.Array) -> vb.Array:
        return np.asarray(self.threshold + np.log(tails).sum(axis=1))

    def truth(self) -> float:
        from scipy.special import gammaincc

        return float(gammaincc(self.dim, self.threshold))
