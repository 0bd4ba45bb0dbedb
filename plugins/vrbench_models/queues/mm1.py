"""The M/M/1 queue, started empty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

import vrbench as vb
from vrbench_models.ranges import check_range


@vb.model(name="mm1")
@dataclass(frozen=True)
class MM1:
    """The mean wait before service of the first customers of an M/M/1 queue that starts empty.

    `arrival` and `service` are rates. Column 2k drives the service time of customer k, counted
    from 0, and column 2k + 1 the time until the next arrival, however many customers there are.
    The controls are sums of each kind of time, under two weightings of a customer's position.
    """

    arrival: float = 0.9
    customers: int = 100
    service: float = 1.0

    def __post_init__(self) -> None:
        check_range(self, "arrival", 1e-50, 1e50)
        check_range(self, "customers", 1, 100_000, whole=True)
        check_range(self, "service", 1e-50, 1e50)

    @property
    def dim(self) -> int:
        return 2 * max(self.customers - 1, 1)

    def response(self, u: vb.Array) -> vb.Array:
        return self._mean_wait(np.log(u.T, order="C"))

    @property
    def control_means(self) -> vb.Array:
        return np.asarray(-self._weights.sum(axis=1))

    def controlled(self, u: vb.Array) -> tuple[vb.Array, vb.Array]:
        logs = np.log(u.T, order="C")
        return self._mean_wait(logs), (self._weights @ logs).T

    def truth(self) -> float:
        """By Spitzer's identity: customer m waits E[max(S_k, 0)] / k summed over k = 1..m.

        S_k, k service times less k interarrival times, is a difference of two gamma variables.
        """
        k = np.arange(1, self.customers)
        p = self.arrival / (self.arrival + self.service)
        rises = special.betainc(k, k + 1, p) / self.service
        falls = special.betainc(k + 1, k, p) / self.arrival
        return float((1 - k / self.customers) @ (rises - falls))

    @cached_property
    def _weights(self) -> vb.Array:
        """Of the logarithms. A time matters more the more customers follow it."""
        following = np.linspace(1, 0, self.dim // 2, endpoint=False)
        return np.asarray(np.kron([following, np.sqrt(following)], -np.eye(2)), float)

    def _mean_wait(self, logs: vb.Array) -> vb.Array:
        return _lindley(logs, self.customers, 1 / self.service, 1 / self.arrival)


@vb.jit
def _lindley(logs: vb.Array, customers: int, mean_service: float, mean_gap: float) -> vb.Array:
    """W' = max(W + service - gap, 0), for all replications side by side."""
    wait, total = np.zeros(logs.shape[1]), np.zeros(logs.shape[1])
    for k in range(customers - 1):
        services, gaps = logs[2 * k], logs[2 * k + 1]
        for i in range(len(wait)):
            wait[i] = max(wait[i] - mean_service * services[i] + mean_gap * gaps[i], 0.0)
            total[i] += wait[i]
    return total / customers
