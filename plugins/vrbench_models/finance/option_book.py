"""The loss on a book of options, a test problem for value at risk."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

import vrbench as vb
from vrbench_models.ranges import check_range

_SPOT, _RATE, _SIGMA, _MATURITY, _HORIZON = 100.0, 0.05, 0.3, 0.5, 0.04
_MOVE = _SPOT * _SIGMA * math.sqrt(_HORIZON)
_REACH = 8.3  # no uniform gives a normal beyond this
_CELLS = 2**13  # of one stock's loss, in the exact law
_RAREST = 1e-7  # a tail that the exact law's rounding leaves five digits of


@vb.model
@dataclass(frozen=True)
class OptionBook:
    """The loss over two weeks on being short `calls` and `puts` on each of some independent stocks.

    It is the first portfolio of Glasserman, Heidelberger and Shahabuddin, "Variance Reduction
    Techniques for Estimating Value-at-Risk". Spot and strike are 100, the rate 0.05, the
    volatility 0.3 and the maturity half a year. After 0.04 years each stock is at 100 + 6 Z, and
    the book is revalued by Black and Scholes. Ask for it with --quantile or --shortfall.
    """

    stocks: int = 10
    calls: float = 10.0
    puts: float = 5.0

    def __post_init__(self) -> None:
        check_range(self, "stocks", 1, 100, whole=True)
        check_range(self, "calls", 1e-3, 1e6)
        check_range(self, "puts", 0, 1e6)

    @property
    def dim(self) -> int:
        return self.stocks

    def response(self, u: vb.Array) -> vb.Array:
        return self.normal_response(vb.normal_quantile(u))

    def normal_response(self, z: vb.Array) -> vb.Array:
        prices = np.maximum(_SPOT + _MOVE * z, 1e-9)
        later = self._owed(prices, _MATURITY - _HORIZON).sum(axis=1)
        return np.asarray(later - self.stocks * self._owed_now)

    def _owed(self, prices: vb.Array, years: float) -> vb.Array:
        """A put is a call less the stock plus the discounted strike."""
        strike, deviation = _SPOT * math.exp(-_RATE * years), _SIGMA * math.sqrt(years)
        d = np.log(prices / strike) / deviation + deviation / 2
        call = prices * vb.normal_cdf(d) - strike * vb.normal_cdf(d - deviation)
        return np.asarray((self.calls + self.puts) * call + self.puts * (strike - prices))

    @cached_property
    def _owed_now(self) -> float:
        return float(self._owed(np.array([_SPOT]), _MATURITY)[0])

    def truth(self) -> float:
        nodes, weights = special.roots_hermitenorm(48)
        return self.stocks * float(weights @ self._one_loss(nodes) / weights.sum())

    def known_quantile(self, p: float) -> vb.Reference | None:
        losses, masses = self._law
        return self._reference(p, float(np.interp(p, masses.cumsum() - masses / 2, losses)))

    def known_shortfall(self, p: float) -> vb.Reference | None:
        losses, masses = self._law
        quantile = self.known_quantile(p)
        if quantile is None:
            return None
        excess = float(masses @ np.maximum(losses - quantile.value, 0))
        return self._reference(p, quantile.value + excess / (1 - p))

    def _reference(self, p: float, value: float) -> vb.Reference | None:
        """One stock's density has a pole at its least loss, which a few convolutions smooth."""
        if not _RAREST <= p <= 1 - _RAREST or self.stocks < 4:
            return None
        return vb.Reference(value, 1e-4 * (self.calls + self.puts), "convolution")

    def _one_loss(self, z: vb.Array) -> vb.Array:
        """By SciPy's normal law, and each option's own formula."""

        def owed(price: vb.Array, years: float) -> vb.Array:
            strike, deviation = _SPOT * math.exp(-_RATE * years), _SIGMA * math.sqrt(years)
            high = np.log(price / strike) / deviation + deviation / 2
            call = price * special.ndtr(high) - strike * special.ndtr(high - deviation)
            put = strike * special.ndtr(deviation - high) - price * special.ndtr(-high)
            return np.asarray(self.calls * call + self.puts * put)

        return owed(_SPOT + _MOVE * z, _MATURITY - _HORIZON) - owed(np.array(_SPOT), _MATURITY)

    @cached_property
    def _law(self) -> tuple[vb.Array, vb.Array]:
        """One stock's loss is shared out between the points of a grid, and then convolved."""
        z = np.linspace(-_REACH, _REACH, 2**20)
        density, losses = np.exp(-z * z / 2), self._one_loss(z)
        low, step = losses.min(), np.ptp(losses) / (_CELLS - 2)
        cells, parts = np.divmod((losses - low) / step, 1)
        size = self.stocks * _CELLS
        masses = np.bincount(cells.astype(int), density * (1 - parts), size)
        masses += np.bincount(cells.astype(int) + 1, density * parts, size)
        total = np.fft.irfft(np.fft.rfft(masses / masses.sum()) ** self.stocks, size)
        return self.stocks * low + step * np.arange(size), np.maximum(total, 0)
