"""Fire companies along a road: a small setting for Carter and Ignall's virtual measures."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_models.ranges import check_range

_DISTRICTS = 8
_SENT_TO_SERIOUS = 3
_MINUTES_AT_HOME, _MINUTES_PER_DISTRICT, _MINUTES_FROM_OUTSIDE = 3.0, 2.0, 20.0
_START, _GAP, _DISTRICT, _KIND, _DURATION = range(5)  # the streams


@vb.model
@dataclass(frozen=True)
class FireDispatch:
    """The steady-state mean of the minutes until the first company reaches a serious fire.

    The model is our own, not Carter and Ignall's. Eight districts in a row have a company each.
    Alarms are Poisson, `load` per district in a mean job's time, and the fraction `serious` of
    them are serious. The nearest free company goes to an ordinary alarm and the nearest three to
    a serious one, and each stays busy for its own exponential time. The trip takes 3 minutes, and
    2 more for each district away; with no company free, help from outside takes 20.

    A replication is `alarms` alarms from the stationary state. It gives the total response time
    to serious fires, and their number.
    """

    load: float = 0.4
    serious: float = 1 / 30
    alarms: int = 300

    streams = ("start", "gap", "district", "kind", "duration")

    def __post_init__(self) -> None:
        check_range(self, "load", 0.01, 10)
        check_range(self, "serious", 1e-6, 1)
        check_range(self, "alarms", 1, 10**7, whole=True)
        if self.alarms * self.serious < 2:
            raise ValueError(
                f"alarms={self.alarms!r} at serious={self.serious!r} brings under two serious "
                "fires to a replication; raise alarms"
            )

    @staticmethod
    def estimand(mu: vb.Array) -> float:
        return float(mu[0] / mu[1])

    def simulate(self, streams: vb.Streams) -> vb.Array:
        return self._run(streams, virtual=False).T

    def conditional(self) -> vb.Sampled:
        """The virtual measure: at every alarm, the expected response to a serious fire now."""
        return vb.derive(  # type: ignore[no-any-return]
            streams=self.streams, simulate=lambda streams: self._run(streams, True)[0] / self.alarms
        )

    def truth(self) -> float:
        """Poisson alarms see the stationary law of the set of busy companies."""
        return float(self._stationary @ self._virtual_minutes)

    @cached_property
    def _nearest(self) -> NDArray[np.intp]:
        """The company to send, by [busy companies as bits, district]; -1 if all are busy."""
        each = np.arange(_DISTRICTS)
        busy = np.arange(2**_DISTRICTS)[:, None, None] >> each & 1
        nearest = np.where(busy, np.inf, abs(each[:, None] - each)).argmin(axis=2)
        nearest[-1] = -1
        return np.asarray(nearest)

    @cached_property
    def _minutes(self) -> vb.Array:
        trip = _MINUTES_AT_HOME + _MINUTES_PER_DISTRICT * abs(self._nearest - np.arange(_DISTRICTS))
        return np.where(self._nearest < 0, _MINUTES_FROM_OUTSIDE, trip)

    @cached_property
    def _stationary(self) -> vb.Array:
        states = np.arange(2**_DISTRICTS)
        rates = np.zeros((len(states), len(states)))
        for district in range(_DISTRICTS):
            rates[states, states & ~(1 << district)] += 1
            after = states
            for chance in (1 - self.serious, *[0] * (_SENT_TO_SERIOUS - 2), self.serious):
                after = after | 1 << self._nearest[after, district].clip(0)
                rates[states, after] += self.load * chance
        balance = (rates - np.diag(rates.sum(axis=1))).T
        balance[0] = 1
        return np.linalg.solve(balance, np.eye(len(states))[0]).astype(float).clip(0)

    def _run(self, streams: vb.Streams, virtual: bool) -> vb.Array:
        rules = self._stationary.cumsum()[:-1], self._nearest, self._minutes, self._virtual_minutes
        traffic = float(self.load) * _DISTRICTS, float(self.serious), int(self.alarms)
        return _dispatch(streams, *rules, *traffic, virtual)

    @cached_property
    def _virtual_minutes(self) -> vb.Array:
        return np.asarray(self._minutes.mean(axis=1))


@vb.jit
def _dispatch(
    streams: vb.Streams,
    starts: vb.Array,
    nearest: NDArray[np.intp],
    minutes: vb.Array,
    virtual_minutes: vb.Array,
    rate: float,
    serious: float,
    alarms: int,
    virtual: bool,
) -> vb.Array:
    out, until = np.zeros((2, len(streams.keys))), np.empty(_DISTRICTS)
    for r in range(len(streams.keys)):
        now, opening = 0.0, np.searchsorted(starts, vb.draw(streams, r, _START, 0))
        for c in range(_DISTRICTS):
            until[c] = -math.log(vb.draw(streams, r, _START, 1 + c)) * (opening >> c & 1)
        for k in range(alarms):
            busy = 0
            for c in range(_DISTRICTS):
                busy |= int(until[c] > now) << c
            district = int(vb.draw(streams, r, _DISTRICT, k) * _DISTRICTS)
            grave = vb.draw(streams, r, _KIND, k) < serious
            if virtual:
                out[0, r] += virtual_minutes[busy]
            elif grave:
                out[0, r] += minutes[busy, district]
                out[1, r] += 1
            for sent in range(_SENT_TO_SERIOUS if grave else 1):
                company = nearest[busy, district]
                if company >= 0:
                    u = vb.draw(streams, r, _DURATION, k + sent * alarms)
                    until[company] = now - math.log(u)
                    busy |= 1 << company
            now -= math.log(vb.draw(streams, r, _GAP, k)) / rate
    return out
