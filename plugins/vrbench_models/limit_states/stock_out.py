"""Discrete inputs, which make a stepped margin."""

import math
from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_models.limit_states.base import TailInputs
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class StockOut(TailInputs):
    """The probability that `dim` geometric demands of a given `mean` exceed the `stock`; ours."""

    dim: int = 3
    mean: float = 1.0
    stock: int = 25

    def __post_init__(self) -> None:
        check_range(self, "dim", 1, 1000, whole=True)
        check_range(self, "mean", 0.01, 1000)
        check_range(self, "stock", 0, 10**6, whole=True)

    def margin_at(self, tails: vb.Array) -> vb.Array:
        demands = np.floor(np.log(tails) / -math.log1p(1 / self.mean))
        return np.asarray(self.stock + 0.5 - demands.sum(axis=1))

    def truth(self) -> float:
        """The total is negative binomial."""
        from scipy.special import nbdtrc

        return float(nbdtrc(self.stock, self.dim, 1 / (1 + self.mean)))
