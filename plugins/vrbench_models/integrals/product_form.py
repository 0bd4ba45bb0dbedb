"""The normalising constant of a closed queueing network."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

import vrbench as vb
from vrbench_models.ranges import check_range

_MOST_POPULATIONS = 20_000  # that the convolution may visit


@vb.model
@dataclass(frozen=True)
class ProductForm:
    """The normalising constant G of a multichain product-form network, after Ross and Wang.

    Each of the `chains` has N = `customers`, who think and then visit single-server `stations`.
    With r[m, j] the demand of chain j at station m per unit of thinking, G sums
    prod_m n_m! prod_j r[m, j]^n_mj / n_mj! times prod_j N! / (those thinking)! over all states; so
    1 / G is the probability that everyone is thinking. Writing n_m! as an integral, as McKenna and
    Mitra did, gives G = E prod_j (1 + sum_m r[m, j] X_m)^N for independent unit exponentials X.

    Under the best density X_m has mean 1 + the mean queue at m. The importance density is
    exponential, with that queue from Schweitzer's approximation. The demands are ours: each chain
    favours other stations, and the busiest would have utilisation `load` if nobody had to wait.
    """

    stations: int = 4
    chains: int = 3
    customers: int = 10
    load: float = 0.5

    def __post_init__(self) -> None:
        check_range(self, "stations", 1, 30, whole=True)
        check_range(self, "chains", 1, 10, whole=True)
        most = min(int(_MOST_POPULATIONS ** (1 / self.chains)) - 1, 100)
        check_range(self, "customers", 1, most, whole=True)
        check_range(self, "load", 0.01, 2)

    @property
    def dim(self) -> int:
        return self.stations

    @cached_property
    def demands(self) -> vb.Array:
        shape = 1 / (1 + np.add.outer(range(self.stations), range(self.chains)) % self.stations)
        return np.asarray(shape * self.load / (self.customers * shape.sum(axis=1).max()))

    @cached_property
    def _means(self) -> vb.Array:
        queues = np.zeros_like(self.demands)
        for _ in range(100):
            seen = queues.sum(axis=1, keepdims=True) - queues / self.customers
            waits = self.demands * (1 + seen)
            queues = self.customers * waits / (1 + waits.sum(axis=0))
        return np.asarray(1 + queues.sum(axis=1))

    def response(self, u: vb.Array) -> vb.Array:
        return np.asarray((1 - self.demands.T @ np.log(u.T)).prod(axis=0) ** self.customers)

    def importance_inputs(self, u: vb.Array) -> tuple[vb.Array, vb.Array]:
        logs = np.log(u)
        inputs = np.exp(np.maximum(logs * self._means, -700))
        return inputs, logs @ (1 - self._means) - np.log(self._means).sum()

    def truth(self) -> float:
        """Buzen's convolution, for several chains: g_m(n) = g_m-1(n) + sum_j r g_m(n - e_j)."""
        thinking = np.array([1 / math.factorial(k) for k in range(self.customers + 1)])
        g = reduce(np.multiply.outer, [thinking / math.sqrt(thinking[-1])] * self.chains)
        everyone_thinking = g.flat[-1]
        for demands in self.demands:
            for n in np.ndindex(g.shape):
                for j in np.flatnonzero(n):
                    g[n] += demands[j] * g[(*n[:j], n[j] - 1, *n[j + 1 :])]
        return float(g.flat[-1] / everyone_thinking)
