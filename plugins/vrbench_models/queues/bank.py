"""A bank with a random number of tellers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class Bank:
    """The mean wait of a day's customers at a bank where one, two or three tellers come to work.

    One teller comes with chance `one`, two with chance `two`, and otherwise all three. The day
    starts empty and has a fixed number of `customers`, in a Poisson stream of rate `arrival`. They
    form one queue, and service is exponential with mean 1. The rare short-staffed days hold most of
    the variance, and the number of tellers gives the strata.

    The setting is from Glynn, Efficiency Improvement Techniques; the figures are ours.
    """

    arrival: float = 1.5
    customers: int = 30
    one: float = 0.05
    two: float = 0.15

    def __post_init__(self) -> None:
        check_range(self, "arrival", 1e-6, 1e6)
        check_range(self, "customers", 1, 1000, whole=True)
        check_range(self, "one", 0, 1)
        check_range(self, "two", 0, 1)
        if self.one + self.two > 1:
            raise ValueError(f"one + two must be at most 1, not {self.one!r} + {self.two!r}")

    @property
    def dim(self) -> int:
        """The tellers; then, for each customer but the last, a service and the gap to the next."""
        return 2 * self.customers - 1

    @property
    def stratum_probabilities(self) -> vb.Array:
        return np.array([self.one, self.two, 1 - (self.one + self.two)])

    def response(self, u: vb.Array) -> vb.Array:
        return self.classified(u)[0]

    def classified(self, u: vb.Array) -> tuple[vb.Array, NDArray[np.int64]]:
        strata = (u[:, 0] > self.one).astype(np.int64) + (u[:, 0] > self.one + self.two)
        return self._days(strata, u[:, 1:]), strata

    def sample_strata(self, strata: NDArray[np.int64], rng: np.random.Generator) -> vb.Array:
        return self._days(strata, vb.uniforms(rng, len(strata), self.dim - 1))

    def truth(self) -> float:
        return float(self.stratum_probabilities @ [self._exact_wait(c) for c in (1, 2, 3)])

    def _days(self, strata: NDArray[np.int64], u: vb.Array) -> vb.Array:
        return _total_waits(strata, np.log(u.T, order="C"), 1 / self.arrival) / self.customers

    def _exact_wait(self, tellers: int) -> float:
        """From the law of the number present at each arrival."""
        found, total = [1.0], 0.0
        for _ in range(self.customers):
            total += sum(p * (j - tellers + 1) for j, p in enumerate(found) if j >= tellers)
            found, passing = [0.0, *found], 0.0
            for j in reversed(range(len(found))):  # departures race the next arrival
                reached = found[j] + passing
                found[j] = reached * self.arrival / (self.arrival + min(j, tellers))
                passing = reached * min(j, tellers) / (self.arrival + min(j, tellers))
        return total / tellers / self.customers


@vb.jit
def _total_waits(strata: NDArray[np.int64], logs: vb.Array, mean_gap: float) -> vb.Array:
    """Kiefer and Wolfowitz's recursion on the tellers' sorted workloads, all days at once."""
    n = len(strata)
    total, low, middle, high = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    for i in range(n):  # an absent teller is busy for ever
        middle[i] = np.inf if strata[i] < 1 else 0.0
        high[i] = np.inf if strata[i] < 2 else 0.0
    for k in range(0, len(logs), 2):
        for i in range(n):
            loaded, gap = low[i] - logs[k, i], -logs[k + 1, i] * mean_gap
            second, third = middle[i], high[i]
            low[i] = max(min(loaded, second) - gap, 0.0)
            middle[i] = max(min(max(loaded, second), third) - gap, 0.0)
            high[i] = max(max(loaded, third) - gap, 0.0)
            total[i] += low[i]
    return total
