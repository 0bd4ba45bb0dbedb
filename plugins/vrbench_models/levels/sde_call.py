"""A European call whose stock follows a discretised stochastic differential equation."""

import math
from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_models.finance.asian_price import black
from vrbench_models.ranges import check_range

_SCHEMES = ("euler", "milstein")
_VALUES_AT_ONCE = 2**15


@vb.model
@dataclass(frozen=True)
class SdeCall:
    """A call on geometric Brownian motion, stepped by Euler's or by Milstein's `scheme`.

    Level l takes 2^l steps, and a correction's coarse path adds up the fine one's increments. The
    corrections' variance falls as 2^-l under Euler and 4^-l under Milstein. This equation has an
    exact solution, which `crude` samples. It is the yardstick, and real problems lack it.
    """

    scheme: str = "milstein"
    spot: float = 100.0
    strike: float = 100.0
    rate: float = 0.05
    sigma: float = 0.2
    maturity: float = 1.0

    def __post_init__(self) -> None:
        if self.scheme not in _SCHEMES:
            raise ValueError(f"scheme must be {' or '.join(_SCHEMES)}, not {self.scheme!r}")
        check_range(self, "spot", 1e-12, 1e12)
        check_range(self, "strike", 1e-12, 1e12)
        check_range(self, "rate", -1, 1)
        check_range(self, "maturity", 1e-4, 100)
        check_range(self, "sigma", 1e-4, 2 / math.sqrt(self.maturity))

    def sample(self, n: int, rng: np.random.Generator) -> vb.Array:
        drift = (self.rate - self.sigma**2 / 2) * self.maturity
        noise = self.sigma * math.sqrt(self.maturity) * _normals(rng, 1, n)[0]
        return self._payoff(np.exp(drift + noise))

    def at_level(self, level: int, n: int, rng: np.random.Generator) -> vb.Array:
        return self._payoff(self._growth(level, n, rng, is_coupled=False)[0])

    def corrections(self, level: int, n: int, rng: np.random.Generator) -> vb.Array:
        fine, coarse = self._payoff(self._growth(level, n, rng, is_coupled=True))
        return np.asarray(fine - coarse)

    def truth(self) -> float:
        forward = self.spot * math.exp(self.rate * self.maturity)
        price = black(forward, self.strike, self.sigma * math.sqrt(self.maturity))
        return float(math.exp(-self.rate * self.maturity) * price)

    def _growth(self, level: int, n: int, rng: np.random.Generator, is_coupled: bool) -> vb.Array:
        """S(T) / S(0) on the fine path and, if coupled, on the coarse one."""
        steps, growth = 2**level, np.ones((1 + is_coupled, n))
        step = self.maturity / steps
        terms = self.rate * step, self.sigma * math.sqrt(step), 0.5 * (self.scheme == "milstein")
        at_once = min(steps, 2 ** max((_VALUES_AT_ONCE // n).bit_length(), 1))
        for _ in range(steps // at_once):
            _advance(growth, _normals(rng, at_once, n), *terms)
        return growth

    def _payoff(self, growth: vb.Array) -> vb.Array:
        discount = math.exp(-self.rate * self.maturity)
        _call(growth.reshape(-1), discount * self.spot, discount * self.strike)
        return growth


def _normals(rng: np.random.Generator, steps: int, n: int) -> vb.Array:
    return vb.normal_quantile(vb.uniforms(rng, n, steps).T)


@vb.jit(fastmath={"nnan", "nsz"})
def _call(growth: vb.Array, spot: float, strike: float) -> None:
    """In place, since at the coarsest level a payoff is much of the work."""
    for i in range(len(growth)):
        growth[i] = max(growth[i] * spot - strike, 0.0)


@vb.jit(fastmath={"contract"})
def _advance(growth: vb.Array, z: vb.Array, drift: float, spread: float, bend: float) -> None:
    """A step multiplies by 1 + drift + w + bend (w^2 - E w^2), where w is sigma dW."""
    fine, coarse, variance = growth[0], growth[-1], spread * spread
    for j in range(len(z)):
        for i in range(len(fine)):
            w = spread * z[j, i]
            fine[i] *= 1 + drift + w + bend * (w * w - variance)
    for j in range(len(z) // 2 * (len(growth) - 1)):
        for i in range(len(coarse)):
            w = spread * (z[2 * j, i] + z[2 * j + 1, i])
            coarse[i] *= 1 + 2 * drift + w + bend * (w * w - 2 * variance)
