"""The observations that go into the answer: how many, of what size, with what controls."""

import math
from collections.abc import Sequence
from dataclasses import replace

from vrbench.engine.tasks.sampling import TASK_SECONDS
from vrbench.estimation.arms import Arm, count_of, rows_in
from vrbench.estimation.candidates import Candidate
from vrbench.estimation.evidence import FEWEST_TO_JUDGE, Reading
from vrbench.estimation.forecast import RUNS, SKEWED, Forecast
from vrbench.estimation.requests import Request, power_of_two
from vrbench.estimation.watching import Watching
from vrbench.numerics.means import Mean
from vrbench.numerics.target import FEWEST_OBSERVATIONS
from vrbench.samples import Sample
from vrbench.sequential.checkpoint import bookkeeping

LEAST_TIMED = 0.02  # seconds of plain sampling, before its cost is believed
_TIMING_SHARE = 0.05  # of a simulation's job, that goes on timing the plain loop
_TURN_SECONDS, _MOST_TURNS = 1.0, 32  # of a stage between two timings; and in one stage

_PARTS = 512  # observations in a stage, however many rows it has: each is kept
# That many leave the variance, and so the job's length, uncertain by 3%. A simulation's plain
# observations hold no controls, so more can be kept.
_PLAIN_LOOP_PARTS = 4096
_MOST_POINTS, _FEWEST_PARTS = 2**17, 32  # of curves, in a stage; its parts may then be fewer
_MOST_RUNS = 4 * _PARTS  # in a stage

# A stage makes this share of the rows that should close the gap. A forecast from few observations
# is often too high. One from many is good, and a little more saves a last, tiny stage.
_EARLY_SHARE, _LATE_SHARE = 0.7, 1.02
# Its rows, over those so far. A costly model can afford more looks, and no overshoot.
_LEAST_GROWTH, _MOST_GROWTH, _MOST_COSTLY_GROWTH = 0.04, 3.0, 1.0
_SKEWED_GROWTH = 0.25  # for a costly one: the allowance for skewness falls faster than the error

# A new size throws away the runs at the old one, so it must be this much larger, and the work
# ahead this many times what is lost.
_SIZE_WORTH_A_CHANGE, _WORK_WORTH_A_CHANGE = 2, 4
_LONGEST_STEP = 32  # in size, where no clock limits a run: the rate is known only from small ones


class Production:
    def __init__(self, forecast: Forecast) -> None:
        self._forecast, self._left = forecast, forecast.left
        self._evidence, self._plain = forecast.evidence, forecast.evidence.plain
        self.watching = Watching(forecast)

    def next_stage(self, mean: Mean | None) -> list[Request]:
        """By the best arm. `mean` is the answer so far."""
        best = self._forecast.best
        if best is None:
            return []
        most = self.affordable_rows(best.arm)
        if best.arm.candidate.in_units:
            rows, candidate = min(self._rows_wanted(best, mean), most), best.arm.candidate
            requests = [self.units(candidate, rows)] if rows >= candidate.least else []
        else:
            requests = self._runs(best, mean, most)
        if not requests:
            return []
        return self.with_timing(requests[0], self.timing_rows(best.arm, requests[0]))

    def with_timing(self, stage: Request, rows: int) -> list[Request]:
        """The stage, in turns with so many plain replications.

        A shared machine's speed changes by the second, so a single burst would time them badly.
        """
        if not rows:
            return [stage]
        timing = replace(self.units(self._plain.candidate, rows), has_controls=False)
        by_time = math.ceil(stage.rows * self._plain.seconds_per_row / _TURN_SECONDS)
        turns = min(by_time, timing.count, stage.count, _MOST_TURNS)
        return [
            replace(each, count=(each.count + turn) // turns)
            for turn in range(turns)
            for each in (timing, stage)
        ]

    def timing_rows(self, arm: Arm, stage: Request) -> int:
        """Plain replications of a simulation, beside a stage that watches or replaces its draws.

        Their time decides whether that pays, and what it saved. They count towards the answer.
        """
        problem, plain, unit = self._evidence.problem, self._plain, self._left.unit
        is_plain = arm is plain and not stage.has_controls
        if is_plain or problem.named or unit == "evaluations" or not problem.is_simulation:
            return 0
        rows = _TIMING_SHARE * stage.rows * arm.cost_per_row / plain.loop_cost(unit)
        return int(min(rows, stage.rows // 2))

    def units(self, candidate: Candidate, rows: float) -> Request:
        """About so many rows, of a technique whose units are independent."""
        problem = self._evidence.problem
        has_controls = problem.allows_controls and not candidate.rewrites and self._plain.is_costly
        is_plain_simulation = problem.is_simulation and candidate is self._plain.candidate
        if problem.is_simulation:
            has_controls = is_plain_simulation and self.watching.most_rows > 0
            rows = min(rows, self.watching.most_rows) if has_controls else rows
        parts = self._parts(is_plain_simulation and not has_controls)
        size = max(power_of_two(rows / parts), candidate.least)
        return Request(candidate, size, max(int(rows // size), 1), has_controls=has_controls)

    def _parts(self, is_plain_loop: bool) -> float:
        """The observations into which a stage's rows are grouped."""
        problem = self._evidence.problem
        if problem.curves:
            return min(max(_MOST_POINTS / sum(problem.curves.values()), _FEWEST_PARTS), _PARTS)
        if is_plain_loop:
            return max(_PLAIN_LOOP_PARTS / bookkeeping(len(problem.kpis), {}), _PARTS)
        return _PARTS

    def _runs(self, best: Reading, mean: Mean | None, most_rows: float) -> list[Request]:
        arm = best.arm
        size, runs = self._forecast.run_plan(best)
        if self._left.unit == "evaluations" and size > _LONGEST_STEP * arm.sizes[-1]:
            size, runs = _LONGEST_STEP * arm.sizes[-1], FEWEST_OBSERVATIONS
        is_too_small = bool(arm.counted) and arm.counted[0].spec.size < min(size, best.least_size)
        if arm.counted and not (is_too_small or _is_worth_changing(arm.counted, size, runs)):
            size = arm.counted[0].spec.size
            for_an_interval = FEWEST_OBSERVATIONS - count_of(arm.counted)
            runs = max(self._rows_wanted(best, mean) / size, for_an_interval)
        elif self._evidence.problem.is_simulation and not arm.counted:
            runs = FEWEST_TO_JUDGE  # a lucky trial must not cost much before it is found out
        else:
            runs = min(runs, 2 * RUNS)  # the plan rests on trials, so it is soon looked at again
        runs = min(math.ceil(runs), most_rows // size, _MOST_RUNS)
        return [Request(arm.candidate, size, int(runs))] if runs >= 1 else []

    def _rows_wanted(self, best: Reading, mean: Mean | None) -> float:
        """Most of what should close the gap, but no more than a few times what has been made."""
        arm, is_costly = best.arm, self._plain.is_costly
        done, count = rows_in(arm.counted), count_of(arm.counted)
        if count < FEWEST_OBSERVATIONS:
            return (FEWEST_OBSERVATIONS - count) * arm.candidate.least
        growth = _MOST_COSTLY_GROWTH if is_costly else _MOST_GROWTH
        if mean is None or best.answer is None:  # a doubt stands, and the gap is unknown
            return done * (growth if best.is_constant and not is_costly else growth / 2)
        if is_costly and abs(mean.skew) > SKEWED:
            growth = _SKEWED_GROWTH
        in_hand = done * (best.answer.stderr / mean.stderr) ** 2  # all arms', in rows of this one
        gap = in_hand * (self._evidence.target.times_too_wide(mean) ** 2 - 1)
        share = _EARLY_SHARE if count < _PARTS else _LATE_SHARE
        if (arm.is_controlled or self._evidence.is_held_back(arm.name)) and not best.missed:
            gap = min(gap, self._gap_with_gain(best))
        return max(min(share * gap, growth * done), self._smallest_stage(arm))

    def _smallest_stage(self, arm: Arm) -> float:
        """In rows. Late in a long job, one task for each worker is worth another look."""
        rows = _LEAST_GROWTH * rows_in(arm.counted)
        if self._left.unit == "evaluations":
            return max(rows, arm.candidate.least)
        if count_of(arm.counted) >= _PARTS:
            rows = min(rows, self._left.slots * TASK_SECONDS / arm.seconds_per_row)
        return max(rows, self._left.slots * arm.candidate.least)

    def _gap_with_gain(self, best: Reading) -> float:
        """Rows with controls are worth more than those so far; but the target needs its least."""
        arm, done = best.arm, rows_in(best.arm.counted)
        gap = self._forecast.rows(best) - done
        if arm is self._plain and self.watching.most_rows and best.row_deviation:
            gap *= min((self._evidence.deviation / best.row_deviation) ** 2 / arm.control_gain, 1)
        return max(gap, best.least_rows - done)

    def affordable_rows(self, arm: Arm) -> float:
        in_time = self._left.seconds * self._left.slots / arm.seconds_per_row + 1
        return min(in_time, self._left.evaluations / arm.evaluations_per_row)


def _is_worth_changing(counted: Sequence[Sample], size: int, runs: float) -> bool:
    is_much_larger = size > _SIZE_WORTH_A_CHANGE * counted[0].spec.size
    return is_much_larger and runs * size >= _WORK_WORTH_A_CHANGE * rows_in(counted)
