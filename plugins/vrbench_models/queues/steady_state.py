"""Single-server queues with Poisson arrivals, in steady state."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_models.queues.busy_period import size_classes
from vrbench_models.ranges import check_range

# Little's law pairs each customer average with a time average.
_COUNTERPARTS = {"wait": "queue", "queue": "wait", "sojourn": "number", "number": "sojourn"}


@dataclass(frozen=True)
class _SteadyQueue:
    """First come, first served, with Weibull service times."""

    arrival: float = 0.7
    service: float = 1.0
    measure: str = "wait"

    streams: ClassVar[tuple[str, ...]] = ("arrivals", "services")
    lead: ClassVar[int] = 8

    def __post_init__(self) -> None:
        check_range(self, "arrival", 1e-50, 1e50)
        check_range(self, "service", 1e-50, 1e50)
        if not 1e-6 <= self._load <= 0.999:
            raise ValueError(
                f"arrival must be from 1e-6 to 0.999 times service, as a steady state needs a "
                f"load below 1; got arrival={self.arrival!r} and service={self.service!r}"
            )
        if self.measure not in _COUNTERPARTS:
            raise ValueError(f"measure is one of {', '.join(_COUNTERPARTS)}, not {self.measure!r}")

    def simulate(self, streams: vb.Streams) -> vb.Array:
        return self._totals(streams)[:, :2]

    def estimand(self, mu: vb.Array) -> float:
        return float(mu[0] / mu[1])

    @property
    def control_means(self) -> vb.Array:
        """A cycle's length is a stopping time, so by Wald's identity centred sums have mean 0."""
        return np.zeros(2)

    def controlled(self, streams: vb.Streams) -> tuple[vb.Array, vb.Array]:
        totals = self._totals(streams)
        return totals[:, :2], totals[:, 2:4]

    @property
    def stratum_probabilities(self) -> vb.Array:
        return size_classes(self._load, self._power)[1]

    def classified(self, streams: vb.Streams) -> tuple[vb.Array, NDArray[np.int64]]:
        totals, classes = self._totals(streams), size_classes(self._load, self._power)[0]
        return totals[:, :2], classes.take(totals[:, 4].astype(np.intp), mode="clip")

    def long_run(self, n: int, batches: int, rng: np.random.Generator) -> tuple[vb.Array, vb.Array]:
        """From empty, in batches of equally many customers; a cycle has 1 / (1 - load) of them."""
        streams = vb.Streams.from_uniforms(self.streams, vb.uniforms(rng, batches, 1))
        totals = self._totals(streams, max(round(n / batches / (1 - self._load)), 1))
        return totals[:, :2], totals[:, 2:4]

    @property
    def little_arrival_rate(self) -> float:
        return self.arrival

    @property
    def is_time_average(self) -> bool:
        return self.measure in ("queue", "number")

    def little_counterpart(self) -> Self:
        return replace(self, measure=_COUNTERPARTS[self.measure])

    def truth(self) -> float:
        """The Pollaczek-Khinchine formula."""
        square = math.gamma(1 + 2 * self._power) / (math.gamma(1 + self._power) * self.service) ** 2
        delay = self.arrival * square / (2 * (1 - self._load)) + self._with_service / self.service
        return delay * self.arrival if self.is_time_average else delay

    @property
    def _load(self) -> float:
        return self.arrival / self.service

    @property
    def _power(self) -> float:
        """A service time is a multiple of this power of an exponential variable."""
        return 1.0

    @property
    def _with_service(self) -> bool:
        return self.measure in ("sojourn", "number")

    def _totals(self, streams: vb.Streams, length: int = 0) -> vb.Array:
        law = 1 / self.arrival, 1 / self.service, self._power
        return _serve(streams, length, *law, self._with_service, self.is_time_average).T


@vb.model(name="mm1-steady")
@dataclass(frozen=True)
class MM1Steady(_SteadyQueue):
    """A steady-state mean of the M/M/1 queue, by regenerative cycles.

    `arrival` and `service` are rates. `measure` is a customer's `wait` before service or `sojourn`
    in the system, or the time-average `queue` of those waiting or `number` in the system.

    One replication is one cycle, from an arrival that finds the system empty to the next. It gives
    the total delay, and the customers served or the time taken. The answer is the ratio of their
    means, so crude sampling is the regenerative method. The controls are the cycle's sums of
    centred interarrival and service times, and its stratum is set by the customers that it serves.
    """


@vb.model(name="mg1-steady")
@dataclass(frozen=True)
class MG1Steady(_SteadyQueue):
    """A steady-state mean of an M/G/1 queue, by regenerative cycles.

    It is `mm1-steady` with Weibull service times of mean 1 / `service`. A `shape` above 1 makes
    them more regular than exponential ones, and below 1 more variable.
    """

    shape: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range(self, "shape", 0.3, 100)

    @property
    def _power(self) -> float:
        return 1 / self.shape


@vb.jit
def _serve(
    streams: vb.Streams,
    length: int,
    mean_gap: float,
    mean_work: float,
    power: float,
    with_service: bool,
    by_time: bool,
) -> vb.Array:
    """Lindley's recursion, cut into cycles or else into batches of `length` customers.

    The rows are the total delay, its divisor, the two centred sums, and the customers served.
    """
    out = np.empty((5, len(streams.keys)))
    scale, wait = mean_work / math.gamma(1 + power), 0.0
    for i in range(out.shape[1]):
        waits = gaps = works = 0.0
        served = 0
        while True:
            gap = -mean_gap * math.log(1 - vb.draw(streams, i, 0, served))
            work = -math.log(1 - vb.draw(streams, i, 1, served))
            if power != 1:
                work = math.sqrt(work) if power == 0.5 else work**power
            waits, gaps, works = waits + wait, gaps + gap, works + scale * work
            wait = max(wait + (scale * work - gap), 0.0)
            served += 1
            if (served == length) if length else (wait == 0):
                break
        out[0, i] = waits + works if with_service else waits
        out[1, i] = gaps if by_time else served
        out[2, i] = gaps - served * mean_gap
        out[3, i] = works - served * mean_work
        out[4, i] = served
    return out
