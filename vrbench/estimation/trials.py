"""Which techniques to try next, and on how much.

Each gets a first trial, alone and then in the likeliest stacks. The leaders get larger ones. A
trial's *level* is how many its technique has had before.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from vrbench.estimation.arms import Arm, rows_in
from vrbench.estimation.candidates import Candidate
from vrbench.estimation.evidence import FEWEST_TO_JUDGE
from vrbench.estimation.forecast import Forecast
from vrbench.estimation.production import LEAST_TIMED, Production
from vrbench.estimation.requests import Request, power_of_two
from vrbench.estimation.stack_order import by_expected_gain
from vrbench.estimation.watching import obstacle_to_techniques
from vrbench.numerics.target import FEWEST_OBSERVATIONS
from vrbench.quantities.controls import FEWEST_CONTROLLED
from vrbench.records import BASELINE

_LEAST_WORTH_A_SEARCH = 2.0  # CPU seconds ahead: loading techniques takes about one
_LEAST_FOR_A_SIMULATION = 8.0  # likewise, where that second must be a small share of the job
_TIMING_GROWTH = 8  # of the plain rows, until they take long enough to time

# A first trial takes the least of these.
_TRIAL_SECONDS, _TRIAL_EVALUATIONS = 0.02, 2**14
_TRIALS_IN_ALLOWANCE = 12  # about as many techniques as apply to a plain function

_GROWTH = 4  # of each further trial, which halves the error of what it measures
_FINALISTS = (4, 2, 2)  # that get a second, third and fourth trial
_MOST_STACKS = 24
_MOST_TIE_BREAKS = 3  # trials, for two arms that contradict only each other
_WITNESS_SECONDS = 1.0  # for a second method, however little work is left


class _Wanted(NamedTuple):
    candidate: Candidate
    level: int = 0


class TrialPlanner:
    def __init__(
        self, forecast: Forecast, production: Production, candidates: Sequence[Candidate]
    ) -> None:
        self._forecast, self._production, self._candidates = forecast, production, candidates
        self._evidence, self._left = forecast.evidence, forecast.left
        self._arms, self._plain = self._evidence.arms, self._evidence.plain
        self._named, self._watching = self._evidence.problem.named, production.watching

    def owed(self, chosen: str) -> list[Request]:
        """Those that must be made whatever they cost, even if the target has been met."""
        paused = [arm for arm in self._arms.values() if arm.samples[-1].is_paused]
        if paused:
            return [self._owed(paused[0].candidate)]
        untried = [each for each in self._singles if each.name not in self._arms]
        if self._named and untried:
            return self._timing() or self._watching.survey(True) or [self._owed(untried[0])]
        return (
            self._rows_for_curvature()
            or self._tie_breaks()
            or self._second_witness(chosen, untried)
        )

    def worthwhile(self) -> list[Request]:
        """Those that the work ahead can repay."""
        if self._evidence.problem.is_simulation:
            return self._on_a_simulation()
        return self._timing() or self._trial_of_controls() or self._search()

    def _on_a_simulation(self) -> list[Request]:
        """Its streams are found first, then controls are tried, and only then techniques."""
        watching = self._watching
        if not watching.surveyed:
            may_search = self._is_worth_searching and self._forecast.allowance >= self._least_trial
            return watching.survey() if may_search or watching.is_worth_a_survey else []
        best = self._forecast.best  # nothing can need fewer rows than its least
        is_at_least = best is not None and self._forecast.rows(best) < best.least_rows
        is_barred = is_at_least or watching.is_on_trial or obstacle_to_techniques(self._plain)
        return self._search() if self._named or not is_barred else []

    @property
    def _least_trial(self) -> float:
        """The cost of one."""
        return 2 * FEWEST_OBSERVATIONS * self._plain.cost_per_row

    def _rows_for_curvature(self) -> list[Request]:
        """A procedure on a function of means is judged by plain rows, which must show its shape."""
        arms = (arm for arm in self._arms.values() if arm.measured)
        if all(self._evidence.run_bias(arm) < math.inf for arm in arms):
            return []
        rows = min(self._plain.rows, self._left.evaluations)
        return [self._production.units(self._plain.candidate, rows)]

    def _tie_breaks(self) -> list[Request]:
        disputed = [self._arms[name] for name in self._evidence.disputed]
        return [self._owed(a.candidate, a.trials) for a in disputed if a.trials < _MOST_TIE_BREAKS]

    def _second_witness(self, chosen: str, untried: list[Candidate]) -> list[Request]:
        """A method that knows the model, where none so far could have caught a gross error."""
        is_alone = chosen != BASELINE and self._evidence.witness(chosen) is None
        if self._plain.is_costly or not (is_alone or self._evidence.disputed):
            return []
        others = (arm for arm in self._arms.values() if arm.name not in (BASELINE, chosen))
        specific = [each for each in untried if each.is_specific]
        if not specific or sum(arm.spent for arm in others) >= _WITNESS_SECONDS:
            return []
        return [self._trial(specific[0], 0, _WITNESS_SECONDS)]

    def _timing(self) -> list[Request]:
        """Before a named technique's trial on a cheap model, enough plain rows to time them."""
        if self._plain.is_costly or self._is_timed or not self._named:
            return []
        rows = min(_TIMING_GROWTH * self._plain.rows, self._left.evaluations // _TIMING_GROWTH)
        if rows <= self._plain.rows:
            return []
        return [self._production.units(self._plain.candidate, rows)]

    def _trial_of_controls(self) -> list[Request]:
        """Before any trial of a costly model, enough plain rows to show what its controls gain."""
        plain = self._plain
        request = self._production.units(plain.candidate, FEWEST_OBSERVATIONS)
        if not (request.has_controls and plain.is_costly) or len(self._arms) > 1:
            return []
        have = sum(each.count for each in plain.measured if each.controls)
        if not have:
            return []
        missing = FEWEST_CONTROLLED - have
        if not 0 < missing * plain.cost_per_row < self._forecast.allowance:
            return []
        return [replace(request, count=int(min(missing, self._left.evaluations)))]

    def _search(self) -> list[Request]:
        """One trial for each worker; a costly model's come singly, each informed by the last."""
        if not self._is_worth_searching:
            return []
        allowance, requests = self._forecast.allowance, []
        for candidate, level in self._wanted():
            request = self._trial(candidate, level, allowance)
            cost = self._foreseen_cost(request)
            if cost <= allowance:
                requests.append(request)
                allowance -= cost
            if len(requests) >= (1 if self._plain.is_costly else self._left.slots):
                break
        return requests

    @property
    def _is_timed(self) -> bool:
        usages = (each.usage for each in self._plain.measured)
        return any(each.wall >= LEAST_TIMED and not each.is_cold for each in usages)

    @property
    def _is_worth_searching(self) -> bool:
        if self._plain.missing == self._plain.rows:
            return False
        is_simulation = self._evidence.problem.is_simulation and self._left.unit != "evaluations"
        if self._named or (self._plain.is_costly and not is_simulation):
            return True
        least = _LEAST_FOR_A_SIMULATION if is_simulation else _LEAST_WORTH_A_SEARCH
        is_timed = self._plain.is_costly or self._is_timed
        return is_timed and (len(self._arms) > 1 or self._forecast.job >= least)

    def _wanted(self) -> Iterator[_Wanted]:
        """Single techniques, then stacks, then the finalists."""
        untried = [each for each in self._singles if self._is_untried(each)]
        for each in untried:
            if each.is_unbiased or (self._forecast.is_hopeless and each.is_specific):
                yield _Wanted(each)
        # A costly model may never afford some of the singles, so it does not wait for them.
        if any(each.is_unbiased for each in untried) and not self._plain.is_costly:
            return
        yield from [_Wanted(each) for each in self._untried_stacks()] or self._finalists()

    @cached_property
    def _singles(self) -> list[Candidate]:
        """Those that know the model come first, then those that are quick to judge."""
        others = [each for each in self._candidates if each.name != BASELINE]
        if self._named:
            return others
        singles = [
            each
            for each in others
            if len(each.parts) == 1 and (self._plain.is_costly or not each.is_for_costly)
        ]
        return sorted(
            singles,
            key=lambda each: (
                not each.is_unbiased,
                not each.is_for_costly,
                not each.is_specific,
                each.learns_from_nothing,
                not each.in_units,
            ),
        )

    def _is_untried(self, candidate: Candidate) -> bool:
        """One whose pilot was too dear is tried again when much more can be spent on it."""
        arm = self._arms.get(candidate.name)
        if arm is None:
            return True
        if arm.measured or not arm.fault or arm.fault.kind != "slow":
            return False
        rows = self._forecast.allowance / self._plain.cost_per_row
        return rows > _GROWTH * arm.samples[-1].spec.limit

    def _untried_stacks(self) -> list[Candidate]:
        readings = self._evidence.readings
        tried = [each.arm.candidate for each in readings.values()]
        room = _MOST_STACKS - sum(len(each.parts) > 1 for each in tried)
        if room <= 0:
            return []
        broken = {name for name, arm in self._arms.items() if arm.fault}
        broken |= self._evidence.rejected.keys()
        singles = {each.name for each in self._singles}
        untried = [
            each
            for each in self._candidates
            if len(each.parts) > 1 and each.is_unbiased and each.name not in self._arms
            if broken.isdisjoint(each.parts)
            if each.parts[0] in singles or not each.is_for_costly
        ]
        works = {name: self._forecast.work(each) for name, each in readings.items()}
        return by_expected_gain(untried, tried, works)[:room]

    def _finalists(self) -> list[_Wanted]:
        """The leaders that are due the lowest level of further trial."""
        left_out = {BASELINE, *self._evidence.rejected}
        readings = sorted(self._evidence.readings.values(), key=self._forecast.order)
        ranked = [each.arm for each in readings if each.arm.name not in left_out]
        if len(ranked) < 2:
            return []
        for level, count in enumerate(_FINALISTS, 1):
            due = [arm for arm in ranked[:count] if arm.trials == level and _is_on_trial(arm)]
            if due:
                return [_Wanted(arm.candidate, level) for arm in due]
        return []

    def _owed(self, candidate: Candidate, level: int = 0) -> Request:
        allowance = max(self._forecast.allowance, self._forecast.horizon / 2)
        request = self._trial(candidate, level, allowance)
        most = min(self._forecast.affordable / 2 / self._plain.cost_per_row, self._left.evaluations)
        return replace(request, limit=max(request.limit, most))

    def _trial(self, candidate: Candidate, level: int, allowance: float) -> Request:
        if level:
            rows: float = _GROWTH * rows_in(self._arms[candidate.name].judged)
        else:
            rows = self._rows_of_first_trial(allowance)
        limit = self._left.evaluations  # a quick model's rows are far cheaper in bulk
        if self._plain.is_costly:
            limit = min(max(allowance / self._plain.cost_per_row, 2 * rows), limit)
        seconds = max(rows * self._plain.seconds_per_row, _TRIAL_SECONDS)
        if candidate.in_units:
            rows = max(rows, FEWEST_OBSERVATIONS * candidate.least)
            request = self._production.units(candidate, rows)
            return replace(request, is_trial=True, limit=limit, seconds=seconds)
        size = min(max(power_of_two(rows / FEWEST_TO_JUDGE), candidate.least), candidate.most)
        is_only_choice = len(self._named) == 1  # no selection flatters its runs, so they count
        return Request(
            candidate, size, FEWEST_TO_JUDGE, not is_only_choice, limit=limit, seconds=seconds
        )

    def _rows_of_first_trial(self, allowance: float) -> float:
        most: float = _TRIAL_EVALUATIONS
        if self._left.unit != "evaluations":
            most = min(_TRIAL_SECONDS, self._evidence.problem.trial_seconds or math.inf)
        cost = min(allowance / _TRIALS_IN_ALLOWANCE, most)
        return min(cost / self._plain.cost_per_row, self._left.evaluations / 2)

    def _foreseen_cost(self, request: Request) -> float:
        candidate, rows = request.candidate, request.rows
        if len(self._arms) == 1:
            rows += self._left.capture
        if candidate.rewrites and self._plain.is_costly:  # its pilot may well be the dearest yet
            pilots = [arm.set_up_evaluations for arm in self._arms.values()]
            rows += 2 * max(*pilots, candidate.pilot if candidate.learns_from_nothing else 0)
        arm = self._arms.get(candidate.name)
        return rows * (arm if arm and arm.measured else self._plain).cost_per_row


def _is_on_trial(arm: Arm) -> bool:
    return not arm.fault and all(each.spec.is_trial for each in arm.samples)
