"""What every limit state derives from its margin."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

import vrbench as vb


class NormalInputs(ABC):
    """The probability that a margin of standard normal inputs is at most 0."""

    indicator = True

    @abstractmethod
    def margin(self, z: vb.Array) -> vb.Array: ...

    def response(self, u: vb.Array) -> vb.Array:
        return (self.margin(vb.normal_quantile(u)) <= 0).astype(np.float64)


class TailInputs(ABC):
    """The same for other inputs, each found from the probability of a worse value."""

    indicator = True

    @abstractmethod
    def margin_at(self, tails: vb.Array) -> vb.Array: ...

    def margin(self, z: vb.Array) -> vb.Array:
        return self.margin_at(np.maximum(vb.normal_cdf(-z), 1e-300))

    def response(self, u: vb.Array) -> vb.Array:
        return (self.margin_at(1 - u) <= 0).astype(np.float64)


def tail(x: float) -> float:
    """P(Z >= x) for a standard normal Z."""
    return math.erfc(x / math.sqrt(2)) / 2


def normal_mean(function: Callable[[float], float], limit: float = 30.0) -> float:
    """E[function(Z); |Z| < limit], by quadrature."""
    from scipy.integrate import quad

    def integrand(x: float) -> float:
        return function(x) * math.exp(-x * x / 2) / math.sqrt(2 * math.pi)

    breaks = np.linspace(-limit, limit, 61)[1:-1]
    return quad(integrand, -limit, limit, points=breaks, epsabs=0, epsrel=1e-12, limit=500)[0]
