"""An *arm* is one technique on the model, with all that has been observed of one of its outputs.

Where its replications, or small groups of them, are independent, an observation is the mean of any
number of such *units*, and all observations count. Otherwise it is a whole *run*. Only runs of one
size are averaged, and not those that the arm was chosen for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vrbench.engine.meter import is_costly
from vrbench.estimation.candidates import Candidate
from vrbench.numerics.compiled import Array
from vrbench.quantities import MEAN
from vrbench.quantities.base import Quantity, Summary
from vrbench.quantities.curve import CurveMean
from vrbench.records import Cost, Fault
from vrbench.samples import KEPT_EXTREMES, Memo, Sample

_SAMPLES_TIMED = 8  # the latest, since a machine's speed drifts
_LARGE_SAMPLE = 4  # a sample within this factor of the largest tells a row's cost
_LONG_SAMPLE_SECONDS = 0.01  # beside this, a simulation's fixed cost for a task is negligible
_FEWEST_RUNS = 8  # fewer say little, however large they are


@dataclass(frozen=True, eq=False)
class Arm:
    """It is never changed: `plus` gives the arm with one more sample."""

    candidate: Candidate
    unit: Cost
    quantity: Quantity = MEAN
    samples: tuple[Sample, ...] = ()
    highs: Array = field(default_factory=lambda: np.empty(0))  # of all of them
    lows: Array = field(default_factory=lambda: np.empty(0))

    def plus(self, sample: Sample, output: str = "") -> "Arm":
        sample = sample.only(output)
        if not sample.count:
            return replace(self, samples=(*self.samples, sample))
        highs = np.sort(np.concatenate([self.highs, sample.output.highs]))[-KEPT_EXTREMES:]
        lows = np.sort(np.concatenate([self.lows, sample.output.lows]))[:KEPT_EXTREMES]
        slim = replace(sample.output, highs=np.empty(0), lows=np.empty(0))
        samples = *self.samples, replace(sample, outputs={output: slim})
        return replace(self, samples=samples, highs=highs, lows=lows)

    @property
    def name(self) -> str:
        return self.candidate.name

    @cached_property
    def measured(self) -> list[Sample]:
        """The samples that have observations."""
        return [each for each in self.samples if each.count]

    @cached_property
    def judged(self) -> list[Sample]:
        """The samples that it is judged by: all its units, or its runs at the best size."""
        if self.candidate.in_units or not self.measured:
            return self.measured
        return max(map(self.at, self.sizes), key=_weight)

    @cached_property
    def counted(self) -> list[Sample]:
        """The samples that go into the answer."""
        if self.candidate.in_units:
            return self.measured
        fresh = [each for each in self.measured if not each.spec.is_trial]
        sizes = {each.spec.size for each in fresh}
        by_size = ([each for each in fresh if each.spec.size == size] for size in sizes)
        return max(by_size, key=_weight, default=[])

    @cached_property
    def unwatched(self) -> list[Sample]:
        """A simulation's samples that were made just as a running plain loop would make them."""
        return [x for x in self.measured if not (x.watched or x.survey or x.usage.is_cold)]

    def loop_cost(self, unit: Cost) -> float:
        """Of the plain arm: what a row costs in a plain loop.

        A simulation is called once for each row, so all of its samples count but the briefest.
        """
        samples = self.unwatched or self.measured
        cost = _typical_cost(samples, unit)
        of_simulation = (each for each in samples if each.spec.first is not None)
        long = [each for each in of_simulation if each.rows * cost >= _LONG_SAMPLE_SECONDS]
        return cost_of_row(long, unit) if long else cost

    def at(self, size: int) -> list[Sample]:
        return [each for each in self.measured if each.spec.size == size]

    def summary(self, samples: Sequence[Sample]) -> Summary:
        """Of some of its samples. The estimates of whole runs are simply averaged."""
        key = tuple(samples)
        if key not in self._summaries:
            self._summaries[key] = (self.quantity if self.pools_rows else MEAN).merge(samples)
        return self._summaries[key]

    @cached_property
    def _summaries(self) -> dict[tuple[Sample, ...], Summary]:
        return {}

    @cached_property
    def judged_summary(self) -> Summary:
        return self.summary(self.judged)

    @cached_property
    def counted_summary(self) -> Summary:
        return self.summary(self.counted)

    @cached_property
    def curve(self) -> CurveMean:
        """Of an output that is one."""
        return CurveMean.of(self.measured)

    @property
    def pools_rows(self) -> bool:
        is_rewritten = self.measured[0].diagnostics.is_rewritten
        return self.candidate.averages and self.quantity.pools_rows(is_rewritten)

    @property
    def fault(self) -> Fault | None:
        """Running out of evaluations is no fault once more have been granted."""
        failures = (s.fault for s in self.samples if s.fault and s.fault.kind != "slow")
        return next(failures, self.samples[-1].fault if self.samples else None)

    @property
    def has_failed(self) -> bool:
        return self.fault is not None and self.fault.kind != "slow"

    @property
    def control_gain(self) -> float:
        """In variance, over the latest observations that have controls; 1 if none are used."""
        return self.counted_summary.gain if self.counted else 1.0

    @property
    def is_controlled(self) -> bool:
        return self.control_gain > 1

    @cached_property
    def missing(self) -> int:
        """The replications that gave NaN."""
        return sum(
            round(s.output.gaps.sum() * s.spec.size) + s.output.redrawn for s in self.measured
        )

    @property
    def memo(self) -> Memo:
        return {key: values for each in self.samples for key, values in each.memo.items()}

    @cached_property
    def rows(self) -> int:
        return rows_in(self.measured)

    @cached_property
    def sizes(self) -> list[int]:
        return sorted({each.spec.size for each in self.measured})

    @property
    def is_own_law(self) -> bool:
        """Whether it averages the model's own responses, each drawn from the model's own law."""
        return len(self.highs) > 0 and not self.measured[-1].diagnostics.is_rewritten

    @property
    def is_weighted(self) -> bool:
        return bool(self.measured) and self.measured[-1].diagnostics.is_weighted

    @cached_property
    def undefined(self) -> float:
        """The probability that the margin is NaN."""
        return sum(s.diagnostics.undefined * s.rows for s in self.measured) / max(self.rows, 1)

    @property
    def trials(self) -> int:
        """How many it has had."""
        return len({each.spec.stage for each in self.measured if each.spec.is_trial})

    @cached_property
    def spent(self) -> float:
        """Each new worker repeats a set-up, which must not make a plan by evaluations differ."""
        set_ups = [each.usage.set_up_cost(self.unit) for each in self.samples]
        if self.unit == "evaluations":
            set_ups = [self.set_up_evaluations]
        return sum(each.usage.cost(self.unit) for each in self.samples) + sum(set_ups)

    @property
    def set_up_evaluations(self) -> int:
        """Those of a pilot, in all its parts, or of the first sample that needed any."""
        first = next((k for k, each in enumerate(self.samples) if each.count), math.inf)
        early = (each for k, each in enumerate(self.samples) if k <= first or each.memo)
        return sum(each.usage.set_up_evaluations for each in early)

    @property
    def is_costly(self) -> bool:
        return is_costly(self.unit, self.seconds_per_row)

    @cached_property
    def seconds_per_row(self) -> float:
        """On the wall clock."""
        return cost_of_row(self.measured[-_SAMPLES_TIMED:], "wall")

    @property
    def evaluations_per_row(self) -> float:
        """A technique may spend more than it is asked for."""
        return max(cost_of_row(self.judged, "evaluations"), 1e-3)

    @cached_property
    def cost_per_row(self) -> float:
        return _typical_cost(self.judged, self.unit)


def count_of(samples: Sequence[Sample]) -> int:
    return sum(each.count for each in samples)


def rows_in(samples: Sequence[Sample]) -> int:
    return sum(each.rows for each in samples)


def cost_of_row(samples: Sequence[Sample], unit: Cost) -> float:
    warm = _warm(samples, unit)
    return max(sum(each.usage.cost(unit) for each in warm), 1e-9) / rows_in(warm)


def _typical_cost(samples: Sequence[Sample], unit: Cost) -> float:
    """Of a row in the larger samples, since a task's fixed cost weighs least in them."""
    warm = _warm(samples, unit)
    most = max(each.rows for each in warm)
    return cost_of_row([each for each in warm if _LARGE_SAMPLE * each.rows >= most], unit)


def _warm(samples: Sequence[Sample], unit: Cost) -> Sequence[Sample]:
    """Those whose time has no one-off costs, if any. A count of evaluations never has them."""
    if unit == "evaluations":
        return samples
    return [each for each in samples if not each.usage.is_cold] or samples


def _weight(samples: Sequence[Sample]) -> tuple[bool, int]:
    return count_of(samples) >= _FEWEST_RUNS, rows_in(samples)
