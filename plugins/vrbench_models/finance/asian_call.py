"""The arithmetic Asian call."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import vrbench as vb
from vrbench_models.finance.asian_price import black, expected_excess
from vrbench_models.finance.stock import PathOption

_FAR = 40.0  # no normal mass lies beyond, in double precision


@vb.model
@dataclass(frozen=True)
class AsianCall(PathOption):
    """A call on the arithmetic mean of a stock's prices at the fixings.

    Its control is Kemna and Vorst's: the same call on the geometric mean. Its conditional
    expectation integrates out the first principal component of the path, which removes the kink
    and nearly all the variance, and leaves the other components as inputs, largest first.
    """

    strike: float = 100.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("strike", 1e-12, 1e12)

    def _payoff(self, returns: vb.Array) -> vb.Array:
        return self._call(np.exp(returns, out=returns).sum(axis=0) / self.fixings)

    def _call(self, mean: vb.Array) -> vb.Array:
        return self._discount * np.maximum(self.spot * mean - self.strike, 0)

    @cached_property
    def control_means(self) -> vb.Array:
        variance = self.sigma**2 * self.gaussian_covariance.mean()
        forward = self.spot * math.exp(self._drift.mean() + variance / 2)
        return np.array([self._discount * black(forward, self.strike, math.sqrt(variance))])

    def controlled(self, u: vb.Array) -> tuple[vb.Array, vb.Array]:
        returns = self._walk(u)
        geometric = self._call(np.exp(returns.sum(axis=0) / self.fixings))
        return self._payoff(returns), geometric[:, None]

    def conditional(self) -> vb.Sampled:
        """Its controls are the conditional means of the mean price and of the mean log return."""
        forward = self.spot * np.exp(self.rate * self.brownian_times).mean()
        smooth: vb.Sampled = vb.derive(
            dim=max(self.fixings - 1, 1),
            response=self._preintegrated_response,
            controlled=self._preintegrated_controlled,
            control_means=np.array([forward, self._drift.mean()]),
        )
        return smooth

    def _preintegrated_response(self, u: vb.Array) -> vb.Array:
        residuals = self._residuals(u)
        return self._preintegrated(np.exp(residuals, out=residuals))

    def _residuals(self, u: vb.Array) -> vb.Array:
        """The r_j in log(S_j / spot) = r_j + a_j Z, where Z is the first principal component."""
        r = self._components[:, 1:] @ vb.normal_quantile(u[:, : self.fixings - 1]).T
        r += self._drift[:, None]
        return r

    def _preintegrated(self, growth: vb.Array) -> vb.Array:
        """The mean payoff over Z, given exp(r_j).

        Every a_j is positive, so the call pays when Z exceeds one root z. That makes the answer
        spot mean_j(exp(r_j + a_j^2 / 2) Phi(a_j - z)) - strike Phi(-z), discounted.
        """
        a = self._components[:, 0]
        z = _root(growth, a, self.fixings * self.strike / self.spot)
        terms = vb.normal_cdf(a[:, None] - z)
        terms *= growth
        return self._discount * (self._forwards @ terms - self.strike * vb.normal_cdf(-z))

    def _preintegrated_controlled(self, u: vb.Array) -> tuple[vb.Array, vb.Array]:
        r = self._residuals(u)
        growth = np.exp(r)
        return self._preintegrated(growth), np.array([self._forwards @ growth, r.mean(axis=0)]).T

    @cached_property
    def _forwards(self) -> vb.Array:
        """What each exp(r_j) adds to the mean price, on average over Z."""
        return self.spot / self.fixings * np.exp(self._components[:, 0] ** 2 / 2)

    @cached_property
    def _components(self) -> vb.Array:
        """The principal components of sigma W, one to a column: a random walk's are sines."""
        d = self.fixings
        angles = np.arange(1, 2 * d, 2) * (np.pi / (2 * d + 1))
        sizes = self.sigma * math.sqrt(self.maturity / (d * (2 * d + 1))) / np.sin(angles / 2)
        return np.asarray(np.sin(np.outer(np.arange(1, d + 1), angles)) * sizes)

    def truth(self) -> vb.Reference:
        step = self.maturity / self.fixings
        excess = expected_excess(
            self.strike / self.spot, self.rate * step, self.sigma * math.sqrt(step), self.fixings
        )
        unit = self.spot * math.exp(-self.rate * self.maturity)
        return replace(excess, value=unit * excess.value, stderr=unit * excess.stderr)


def _root(weights: vb.Array, a: vb.Array, level: float) -> vb.Array:
    """For each column of weights w, the z at which sum_j w_j exp(a_j z) is `level`.

    The logarithm of the sum is convex and nearly straight, so Newton's method needs about two
    steps. The price is stationary at the root, so its error is of the fourth order in the last
    step, with a small constant: about 1e-12 of the price at the worst point of a block.
    """
    z, terms, powers = np.zeros(weights.shape[1]), weights, np.array([np.ones_like(a), a])
    scratch = np.empty_like(weights)
    while True:
        total, slope = powers @ terms
        z, last = np.clip(z - np.log(total / level) * total / slope, -_FAR, _FAR), z
        if terms is scratch and not np.abs(z - last).max() > 0.03:
            return np.asarray(z)
        terms = np.exp(np.multiply.outer(a, z, out=scratch), out=scratch)
        terms *= weights
