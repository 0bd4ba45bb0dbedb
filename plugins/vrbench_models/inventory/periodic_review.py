"""An (s, S) inventory."""

import math
from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class Inventory:
    """The mean cost per period of an (s, S) inventory policy, over a fixed horizon.

    The instance is ours. The stock starts at S = `up_to`, and each period's demand is geometric on
    0, 1, ... with mean `demand`. At the end of a period each unit in stock costs `holding`, and
    each unit owed costs `shortage`. A stock below s = `reorder` is then raised to S, for `setup`.
    """

    reorder: int = 10
    up_to: int = 40
    demand: float = 10.0
    setup: float = 32.0
    holding: float = 1.0
    shortage: float = 5.0
    periods: int = 12

    def __post_init__(self) -> None:
        check_range(self, "reorder", 0, 1000, whole=True)
        check_range(self, "up_to", self.reorder, 1000, whole=True)
        check_range(self, "periods", 1, 1000, whole=True)
        check_range(self, "demand", 0.001, 1000)
        for cost in ("setup", "holding", "shortage"):
            check_range(self, cost, 0, 1e100)

    @property
    def dim(self) -> int:
        return self.periods

    def response(self, u: vb.Array) -> vb.Array:
        logs = np.log(u.T, order="C")
        policy = map(float, (self.reorder, self.up_to, self.setup, self.holding, self.shortage))
        return _mean_costs(logs, -1 / math.log1p(1 / self.demand), *policy)

    def truth(self) -> float:
        """By carrying the law of the opening stock from each period to the next."""
        q = self.demand / (1 + self.demand)  # P(demand >= d) = q^d
        stock = np.arange(self.reorder, self.up_to + 1)
        owed = self.demand * q**stock
        orders = q ** (stock - self.reorder + 1)
        cost = self.holding * (stock - self.demand + owed) + self.shortage * owed
        cost += self.setup * orders
        falls = stock[:, None] - stock
        moves = np.tril((1 - q) * q ** np.abs(falls))
        moves[:, -1] += orders
        law, total = (stock == self.up_to).astype(np.float64), 0.0
        for _ in range(self.periods):
            law, total = law @ moves, total + float(law @ cost)
        return total / self.periods


@vb.jit
def _mean_costs(
    logs: vb.Array,
    scale: float,
    reorder: float,
    up_to: float,
    setup: float,
    holding: float,
    shortage: float,
) -> vb.Array:
    periods, n = logs.shape
    stock, total = np.full(n, up_to), np.zeros(n)
    for t in range(periods):
        for i in range(n):
            left = stock[i] - np.floor(scale * logs[t, i])
            total[i] += max(holding * left, -shortage * left) + (setup if left < reorder else 0.0)
            stock[i] = up_to if left < reorder else left
    total /= periods
    return total
