"""Erlang's loss system over a finite horizon."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

import vrbench as vb
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class ErlangLoss:
    """The mean share of the time up to `horizon` for which all lines of an exchange are busy.

    It starts idle. Calls come at rate `arrival`, last an exponential time of mean 1, and are lost
    if no line is free. As the horizon grows, the share tends to Erlang's B formula.
    """

    arrival: float = 4.0
    lines: int = 4
    horizon: float = 5.0

    start_state = 0
    streams = ("times", "events")

    def __post_init__(self) -> None:
        check_range(self, "arrival", 1e-3, 200)
        check_range(self, "lines", 1, 200, whole=True)
        check_range(self, "horizon", 1e-6, 200)

    def simulate(self, streams: vb.Streams) -> vb.Array:
        return _full_time(streams, float(self.arrival), self.lines, self.horizon) / self.horizon

    @cached_property
    def generator_matrix(self) -> vb.Array:
        busy = np.arange(1.0, self.lines + 1)
        rates = np.diag(np.full(self.lines, self.arrival), 1) + np.diag(busy, -1)
        return np.asarray(rates - np.diag(rates.sum(axis=1)))

    @cached_property
    def cost_rates(self) -> vb.Array:
        return np.eye(1, self.lines + 1, self.lines).ravel() / self.horizon

    def truth(self) -> float:
        """By Jensen's series, whose terms are positive: accurate however seldom lines fill."""
        clock = self.arrival + self.lines
        ticks, step = clock * self.horizon, np.eye(self.lines + 1) + self.generator_matrix / clock
        law, total = np.eye(self.lines + 1)[0], 0.0
        terms = int(ticks + 10 * math.sqrt(ticks)) + 2 * self.lines + 40
        for later in special.pdtrc(np.arange(terms), ticks):
            law, total = law @ step, total + later * law[-1]
        return float(total / ticks)


@vb.jit
def _full_time(streams: vb.Streams, arrival: float, lines: int, horizon: float) -> vb.Array:
    full = np.zeros(len(streams.keys))
    for i in range(len(full)):
        left, busy, event = horizon, 0, 0
        while left > 0:
            births = arrival * (busy < lines)
            stay = min(-math.log(vb.draw(streams, i, 0, event)) / (births + busy), left)
            full[i] += stay * (busy == lines)
            busy += 2 * (vb.draw(streams, i, 1, event) * (births + busy) >= busy) - 1
            left, event = left - stay, event + 1
    return full
