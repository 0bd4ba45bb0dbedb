"""The market that the options share."""

import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import vrbench as vb


@dataclass(frozen=True)
class PathOption(ABC):
    """A discounted payoff on S(t) = spot exp((rate - sigma^2 / 2) t + sigma W(t)).

    The stock is observed at `fixings` evenly spaced times, the last at `maturity`. Input j of
    `response` is the j-th step of W.
    """

    sigma: float = 0.2
    spot: float = 100.0
    rate: float = 0.05
    maturity: float = 1.0
    fixings: int = 12

    def __post_init__(self) -> None:
        if isinstance(self.fixings, bool) or not isinstance(self.fixings, numbers.Integral):
            raise ValueError(f"fixings must be a whole number, not {self.fixings!r}")
        self._require("fixings", 1, 2048)
        self._require("spot", 1e-12, 1e12)
        self._require("maturity", 1e-4, 100)
        self._require("rate", -1, 1)
        self._require("sigma", 1e-4, 5 / math.sqrt(self.maturity))

    def _require(self, name: str, low: float, high: float) -> None:
        value = getattr(self, name)
        if not (isinstance(value, numbers.Real) and low <= float(value) <= high):
            raise ValueError(f"{name} must be between {low:g} and {high:g}, not {value!r}")

    @property
    def dim(self) -> int:
        return self.fixings

    @cached_property
    def brownian_times(self) -> vb.Array:
        return np.asarray(
            np.arange(1, self.fixings + 1) * (self.maturity / self.fixings), np.float64
        )

    @property
    def gaussian_covariance(self) -> vb.Array:
        return np.minimum.outer(self.brownian_times, self.brownian_times)

    def response(self, u: vb.Array) -> vb.Array:
        return self._payoff(self._walk(u))

    def from_gaussian(self, w: vb.Array) -> vb.Array:
        returns = self.sigma * w.T
        returns += self._drift[:, None]
        return self._payoff(returns)

    @abstractmethod
    def _payoff(self, returns: vb.Array) -> vb.Array:
        """From log(S / spot), shape (fixings, n), which it may overwrite."""

    def _walk(self, u: vb.Array) -> vb.Array:
        steps = np.ascontiguousarray(vb.normal_quantile(u).T)
        _accumulate(steps, self._drift[0], self.sigma * math.sqrt(self.brownian_times[0]))
        return steps

    @cached_property
    def _drift(self) -> vb.Array:
        return (self.rate - self.sigma**2 / 2) * self.brownian_times

    @property
    def _discount(self) -> float:
        return math.exp(-self.rate * self.maturity)


@vb.jit
def _accumulate(z: vb.Array, mean: float, deviation: float) -> None:
    """Turn standard normal steps, down each column, into a random walk."""
    position = np.zeros(z.shape[1])
    for j in range(len(z)):
        for i in range(len(position)):
            z[j, i] = position[i] = position[i] + mean + deviation * z[j, i]
