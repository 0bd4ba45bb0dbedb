"""Whether a simulation's draws are surveyed, and then watched for the sake of controls.

Both leave every response as it is, so their replications count. They cost only CPU time, and get a
small share of the job until the controls are seen to repay it.
"""

import math
from functools import cached_property

from vrbench.estimation.arms import Arm, cost_of_row, rows_in
from vrbench.estimation.forecast import SKEWED, Forecast
from vrbench.estimation.requests import Request
from vrbench.quantities.controls import FEWEST_CONTROLLED, repeat_chance
from vrbench.records import BASELINE
from vrbench.samples import SurveyResult

SURVEYED = 17  # replications; the first is set aside if it imports anything

_LEAST_JOB_SECONDS = 1.0  # a shorter job cannot repay loading the compiled controls
_LEAST_PLAIN_SECONDS = 0.1  # of unwatched replications, whose time stands for the plain loop's
_FEWEST_AHEAD = 2 * FEWEST_CONTROLLED  # replications, for controls to save any
_FEWEST_TIMED = 28  # watched replications, before their cost is believed
_LONGEST_TRIAL = 512  # watched replications; by then a fit shows nearly all of its gain
_LEAST_SAVING = 1.1  # in work, since timings are noisy
# Rough seconds, for the plan before anything is timed: a call of a generator's method that is
# surveyed, one that is watched, and a watched replication.
_SURVEYED_CALL, _WATCHED_CALL, _WATCHED_ROW = 8e-6, 3e-6, 3e-5
# To show where the noise comes from: the replications that are watched, and the time that a job
# which needs fewer may spend on them.
_FEWEST_FOR_NOISE, _MOST_FOR_NOISE, _NOISE_SECONDS = 512, 2048, 2.0
_RAREST_REPEAT = 2.0**-26  # a likelier one speaks of a pool of seeds, and not of chance

_POOLED_SEEDS = "a generator's seeds repeat, as from a fixed pool, which limits any gain"


def latest_survey(plain: Arm) -> SurveyResult | None:
    """Of this command, since the streams are not stored."""
    found = (each.survey for each in reversed(plain.measured) if each.survey)
    return next((each for each in found if each.streams is not None), None)


def obstacle_to_techniques(plain: Arm) -> str:
    """Why none should be tried on a simulation; empty if nothing is known against that."""
    if repeat_chance([each.watched for each in plain.measured if each.watched]) > _RAREST_REPEAT:
        return _POOLED_SEEDS
    surveyed = latest_survey(plain)
    return surveyed.obstacle if surveyed else ""


class Watching:
    def __init__(self, forecast: Forecast) -> None:
        self._forecast, self._left = forecast, forecast.left
        self._evidence, self._plain = forecast.evidence, forecast.evidence.plain
        self._is_free = self._left.unit == "evaluations"
        self._watched = [each for each in self._plain.measured if each.watched]

    @cached_property
    def surveyed(self) -> SurveyResult | None:
        return latest_survey(self._plain)

    def survey(self, is_owed: bool = False) -> list[Request]:
        """One worker surveys, and others make plain replications meanwhile."""
        if self.surveyed or not self._evidence.problem.is_simulation:
            return []
        plain, count = self._plain.candidate, int(min(SURVEYED, self._left.evaluations))
        is_owed |= self._evidence.problem.wants_noise
        calls = math.inf if self._is_free or is_owed else self._allowance / _SURVEYED_CALL
        request = Request(plain, 1, count, survey_calls=max(calls, 1))
        return [request] if is_owed else [request, Request(plain, 1, count)]

    @property
    def is_worth_a_survey(self) -> bool:
        """For the sake of controls."""
        problem = self._evidence.problem
        if problem.wants_noise or not problem.allows_controls:
            return problem.allows_controls
        if not self._could_gain(math.inf):
            return False
        if self._forecast.job / self._plain.cost_per_row < self._plain.rows + _FEWEST_AHEAD:
            return False
        is_timed = sum(each.usage.wall for each in self._plain.unwatched) >= _LEAST_PLAIN_SECONDS
        return self._is_free or (is_timed and self._forecast.job >= _LEAST_JOB_SECONDS)

    @cached_property
    def most_rows(self) -> float:
        """How many of the next plain replications may be watched."""
        surveyed = self.surveyed
        if not (surveyed and surveyed.has_controls and self._evidence.problem.allows_controls):
            return 0
        if self._is_free or self._pays:
            return math.inf
        made = rows_in(self._watched)
        if self._evidence.problem.wants_noise and made < _MOST_FOR_NOISE:
            return _MOST_FOR_NOISE - made
        rows = self._allowance / max(self._extra_cost, 1e-12)
        if made >= _LONGEST_TRIAL or not self._could_gain(math.inf):
            return 0
        if rows < max(FEWEST_CONTROLLED - made, made / 4):
            return 0
        until_timed = max(_FEWEST_TIMED, _LEAST_PLAIN_SECONDS / self._row_cost)
        return min(rows, _LONGEST_TRIAL - made, math.inf if made else until_timed)

    def owed_for_noise(self) -> list[Request]:
        """Further replications, if they are quickly made and too few have been watched."""
        rows = int(min(_FEWEST_FOR_NOISE - rows_in(self._watched), self._left.evaluations))
        is_quick = not self._is_free and rows * self._plain.seconds_per_row <= _NOISE_SECONDS
        if rows < 1 or not (is_quick and self._evidence.problem.allows_controls):
            return []
        watched = Request(self._plain.candidate, 1, rows, has_controls=True)
        return self.survey() or [watched] * bool(self.most_rows)

    @property
    def is_on_trial(self) -> bool:
        """Whether it is too early to say what the controls gain."""
        if self.most_rows < math.inf:
            return self.most_rows > 0
        is_skewed = abs(self._evidence.readings[BASELINE].mean.skew) > SKEWED
        return rows_in(self._watched) < (_LONGEST_TRIAL if is_skewed else FEWEST_CONTROLLED)

    @cached_property
    def _pays(self) -> bool:
        return self._plain.is_controlled and self._could_gain(self._plain.control_gain)

    def _could_gain(self, gain: float) -> bool:
        """Whether controls of this gain would save work, given how few rows the target allows."""
        evidence = self._evidence
        if evidence.target.replications:
            return gain * self._row_cost > _LEAST_SAVING * (self._row_cost + self._extra_cost)
        reading = evidence.readings[BASELINE]
        plain_rows = evidence.target.rows_for(evidence.deviation, reading.mean.value)
        rows = max(plain_rows / gain, reading.least_rows)
        return plain_rows * self._row_cost > _LEAST_SAVING * rows * (
            self._row_cost + self._extra_cost
        )

    @cached_property
    def _row_cost(self) -> float:
        return self._plain.loop_cost(self._left.unit)

    @cached_property
    def _extra_cost(self) -> float:
        """Of watching one replication."""
        if self._is_free or not self.surveyed:
            return 0.0
        if rows_in(self._watched) < _FEWEST_TIMED:
            return _WATCHED_ROW + _WATCHED_CALL * self.surveyed.calls
        return max(cost_of_row(self._watched, self._left.unit) - self._row_cost, 0.0)

    @cached_property
    def _allowance(self) -> float:
        """What surveying and watching may still cost, while they have shown no gain."""
        surveys = [each for each in self._plain.measured if each.survey]
        spent = (
            sum(each.usage.cost(self._left.unit) for each in surveys)
            - rows_in(surveys) * self._row_cost
        )
        return (
            self._forecast.search_budget - max(spent, 0) - rows_in(self._watched) * self._extra_cost
        )
