"""Cutting the policy's requests into tasks, which workers can share and a crash can lose."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from vrbench.engine.budget import Budget
from vrbench.engine.meter import SET_UP_EVALUATIONS
from vrbench.engine.tasks.sampling import SHORTEST_SHARED, TASK_SECONDS, SampleTechnique
from vrbench.estimation.history import History
from vrbench.estimation.requests import Request, power_of_two
from vrbench.records import BASELINE
from vrbench.samples import Sample, SampleSpec

_COSTLY_TASK_SECONDS = 0.03
_TASKS_SO_FAR = 50  # a costly task grows to this part of the time so far
_LONGEST_TASK_SECONDS = 1.0
_CALLS_IN_TASK = 10  # a task lasts this many times the fixed cost of calling an outside program
_FIRST_TASKS = 8  # which are small, and so show the fixed cost of a call
_NOTICEABLE = 0.25  # of a row: a smaller fixed cost may be noise
_TRIAL_PATIENCE = 8  # times the seconds foreseen
_LARGEST_PILOT = 2**18
_LEAST_SECONDS = 0.05  # for a first task, even if starting up has used all the time
_LONGEST_STAGE = 0.25  # of the time so far, beyond some seconds: the policy then looks again
_SHORTEST_STAGE_SECONDS = 3.0


class Splitter:
    """Each task is sized as it is wanted, by the timings so far and by what the budget leaves."""

    tasks_in_request = 32  # under a cost in evaluations, where no clock may bear on the seeds

    def __init__(
        self,
        model: str,
        history: History,
        budget: Budget,
        stored: Sequence[SampleSpec] = (),
        most_kept: float = 0,
        seeds_globals: bool = False,
    ) -> None:
        """The seeds of the `stored` samples are not used again."""
        self._model, self._history, self._budget = model, history, budget
        self._most_kept, self._seeds_globals = most_kept, seeds_globals
        self._number = max((each.number + 1 for each in stored), default=0)
        ends = (each.first + each.size * each.count for each in stored if each.first is not None)
        self._replication = max(ends, default=0)  # the number of the next plain one
        self._stage = max((each.spec.stage for each in history.samples), default=0)
        self._postponed: list[Request] = []

    def stage(self, requests: Sequence[Request], slots: int) -> Iterator[SampleTechnique]:
        self._stage, self._postponed = self._stage + 1, []
        return self._within_limits(self._split(requests, slots))

    def rest_of_stage(self, slots: int) -> Iterator[SampleTechnique]:
        """The tasks that had to wait for a pilot."""
        requests = [each for each in self._postponed if not self._is_learning(each)]
        return self._within_limits(self._split(requests, slots))

    def note(self, sample: Sample) -> None:
        """A paused pilot gives its number back, since how often it pauses is up to the clock."""
        if sample.is_paused and self._number == sample.spec.number + 1:
            self._number -= 1

    def _split(self, requests: Sequence[Request], slots: int) -> Iterator[SampleTechnique]:
        for request in requests:
            left = request.count
            while left and not self._has_stopped(request):
                task = self._task(request, min(left, self._count(request, slots)))
                self._number, left = self._number + 1, left - task.spec.count
                is_learning = self._is_learning(request)
                yield task
                if is_learning:
                    self._postponed.append(replace(request, count=left))
                    break

    def _has_stopped(self, request: Request) -> bool:
        arm = self._history.arms.get(request.candidate.name)
        return bool(arm and arm.fault and arm.samples[-1].spec.stage == self._stage)

    def _is_learning(self, request: Request) -> bool:
        """A pilot's evaluations must be known before a second worker needs the same ones."""
        rewrites, arms = request.candidate.rewrites, self._history.arms.values()
        learnt = (arm.measured for arm in arms if arm.candidate.rewrites == rewrites)
        return bool(rewrites) and self._history.is_costly and not any(learnt)

    def _count(self, request: Request, slots: int) -> int:
        history = self._history
        if request.survey_calls or (not history.is_costly and math.isfinite(request.seconds)):
            return request.count  # a survey is made in one piece, and a quick trial timed in one
        if history.unit == "evaluations":
            return math.ceil(request.count / self.tasks_in_request)
        each = request.size * history.seconds(request.candidate.name)
        fitting = int((self._costly_seconds() if history.is_costly else TASK_SECONDS) / each)
        shared = max(math.ceil(request.count / slots), int(SHORTEST_SHARED / each))
        return max(min(fitting, shared), 1)

    def _costly_seconds(self) -> float:
        """A call with one row, less a row of the first look's five, shows what a call costs."""
        history, row = self._history, self._history.row_seconds
        firsts = history.arms[BASELINE].measured[:_FIRST_TASKS] if history.has_begun else []
        fixed = min((each.usage.wall - each.rows * row for each in firsts), default=0.0)
        grown = sum(each.usage.wall for each in history.samples) / _TASKS_SO_FAR
        usual = min(max(_COSTLY_TASK_SECONDS * history.bookkeeping, grown), _LONGEST_TASK_SECONDS)
        return usual if fixed <= _NOTICEABLE * row else max(usual, _CALLS_IN_TASK * fixed)

    def _task(self, request: Request, count: int) -> SampleTechnique:
        history, candidate = self._history, request.candidate
        is_plain = candidate.name == BASELINE
        about = self._model, self._number, candidate.name, request.size, count, self._stage
        task = SampleTechnique(
            SampleSpec(*about, request.is_trial, limit=request.limit),
            candidate.in_units,
            request.has_controls,
            kpis=tuple(history.kpis),
            survey=history.survey if request.has_controls or not is_plain else None,
            survey_calls=request.survey_calls,
            warm_up_size=0 if history.is_costly or is_plain else candidate.least,
            seconds=math.inf if history.is_costly else _TRIAL_PATIENCE * request.seconds,
        )
        return self._with_pilot(task, request) if candidate.rewrites else task

    def _with_pilot(self, task: SampleTechnique, request: Request) -> SampleTechnique:
        """Stacks that begin with the same rewrites share one pilot, sized by the first of them."""
        candidate, arms, is_costly = request.candidate, self._history.arms, self._history.is_costly
        alike = [arm for arm in arms.values() if arm.candidate.rewrites == candidate.rewrites]
        rows = 0 if is_costly else request.rows
        size = min(power_of_two(max(rows, candidate.pilot)), _LARGEST_PILOT)
        spec = replace(task.spec, pilot_size=alike[0].samples[0].spec.pilot_size if alike else size)
        memo = {key: values for arm in alike for key, values in arm.memo.items()}
        return replace(task, spec=spec, memo=memo if is_costly else None)

    def _within_limits(self, tasks: Iterator[SampleTechnique]) -> Iterator[SampleTechnique]:
        history, budget = self._history, self._budget
        start = budget.stopwatch.elapsed
        pause = start + max(_SHORTEST_STAGE_SECONDS, _LONGEST_STAGE * start)
        for position, task in enumerate(tasks):
            spec, seconds, free = task.spec, budget.seconds_left, budget.free
            if not position and not history.has_begun:
                seconds = max(seconds, _LEAST_SECONDS)
            is_long = budget.stopwatch.elapsed > pause and not (history.is_costly or spec.is_trial)
            if seconds <= 0 or free < spec.size or is_long:
                return
            in_time = max(seconds / (spec.size * history.seconds(spec.technique)), 1)
            count, limit = int(min(spec.count, in_time, free / spec.size)), spec.limit
            if math.isinf(limit) and math.isfinite(free):  # no trial, so its needs are known
                limit = self._most_evaluations(task, count)
            spec = self._numbered(replace(spec, count=count, limit=min(limit, free)))
            yield replace(task, spec=spec, most_kept=self._most_kept - history.kept)

    def _numbered(self, spec: SampleSpec) -> SampleSpec:
        """So the k-th plain replication of a simulation has one seed, however the tasks are cut."""
        if spec.technique != BASELINE or not self._history.problem.is_simulation:
            return spec
        first, self._replication = self._replication, self._replication + spec.size * spec.count
        return replace(spec, first=first, seeds_globals=self._seeds_globals)

    def _most_evaluations(self, task: SampleTechnique, count: int) -> float:
        arm, rows = self._history.arms.get(task.spec.technique), task.spec.size * count
        if arm is None or arm.name == BASELINE:
            return rows
        set_up = max(each.usage.set_up_evaluations for each in arm.samples)
        rate = max((each.usage.evaluations / each.rows for each in arm.measured), default=1)
        return 2 * (rows * rate + set_up * (task.memo is None)) + SET_UP_EVALUATIONS
