"""A lookback option with an exact price."""

import math
from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_models.finance.stock import PathOption


@vb.model
@dataclass(frozen=True)
class LookbackPut(PathOption):
    """The right to sell a stock at maturity for its highest price, today's or at any fixing.

    The payoff has a kink wherever two fixings tie for the maximum, so it is a harder case for
    quasi-Monte Carlo than the Asian call. The parameters are ours.
    """

    def _payoff(self, returns: vb.Array) -> vb.Array:
        highest = returns.max(axis=0, initial=0.0)
        return np.asarray(self._discount * self.spot * (np.exp(highest) - np.exp(returns[-1])))

    def truth(self) -> float:
        """By Spitzer's identity.

        For a random walk X with maximum M_k after k steps, a_k = E exp(M_k) satisfies
        k a_k = sum over j = 1..k of a_(k-j) E exp(max(X_j, 0)).
        """
        from scipy.special import ndtr

        t = np.linspace(0, self.maturity, self.fixings + 1)[1:]
        centre, half = self.rate * np.sqrt(t) / self.sigma, self.sigma * np.sqrt(t) / 2
        positive_parts = ndtr(half - centre) + np.exp(self.rate * t) * ndtr(half + centre)
        a = np.ones(self.fixings + 1)
        for k in range(1, self.fixings + 1):
            a[k] = positive_parts[:k] @ a[k - 1 :: -1] / k
        return float(self.spot * (math.exp(-self.rate * self.maturity) * a[-1] - 1))
