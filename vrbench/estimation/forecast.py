"""The work ahead: by each arm, by the best of them, and how much of it may go on a search.

*Work* is the cost, in whatever is scarce, of meeting the target from nothing with one arm alone.
"""

import math
from functools import cached_property
from typing import NamedTuple

from vrbench.estimation.arms import Arm, count_of, rows_in
from vrbench.estimation.evidence import FEWEST_TO_JUDGE, Evidence, Reading
from vrbench.estimation.requests import Resources
from vrbench.judge.performance import CANONICAL_RATE
from vrbench.numerics.target import FEWEST_OBSERVATIONS
from vrbench.records import BASELINE

SKEWED = 0.25  # of a mean: its spread is then a poor guide to the work ahead
RUNS = 40  # sizes aim at this many: enough for an interval, and few so that a high rate pays

_SEARCH_SHARE = 0.25  # of the whole job; with the overshoot of the last stage it stays under half
# A simulation seldom repays a search. This share may go on watching its draws, and as much again on
# trials. With the last stage's overshoot, a job then stays within 1.25 times a plain loop.
_SIMULATION_SHARE = 0.06
_HORIZON = 256  # times the evaluations so far: the most that a plan by evaluations looks ahead
_WINNERS_CURSE = 3.0  # work is overstated by this over the root of the number of observations
_TRIALS_CURSE = 6.0  # likewise for a dozen trial runs: of 15 that gain nothing, one shows 2.5
_BIAS_PENALTY = 2.0  # averaging shrinks an interval but not a bias, which a trial may not see
_FEWEST_RUNS = 0.6 * RUNS  # a doubling of the size must leave this many
_LONGEST_RUN_SECONDS = 1.0  # so that progress shows, and little is lost at a deadline
_UNKNOWN_GROWTH = 4.0  # the job, over the rows so far, while they say nothing of its size
_RATE_NOISE = 0.2  # in the log of a spread from a dozen runs
_HIGHEST_RATE = 1.5  # of scrambled points, on a smooth response


class RunPlan(NamedTuple):
    size: int
    runs: float


class Forecast:
    def __init__(self, evidence: Evidence, left: Resources) -> None:
        self.evidence, self.left = evidence, left
        self._plain, self._target = evidence.plain, evidence.target

    @cached_property
    def best(self) -> Reading | None:
        """The arm with the least work ahead. Merely consistent ones are a last resort."""
        evidence = self.evidence
        able = [
            each
            for name, each in evidence.readings.items()
            if evidence.may_answer(name) and name not in evidence.rejected
        ]
        sound = [each for each in able if each.arm.candidate.is_unbiased or evidence.problem.named]
        best = min(sound, key=self.order, default=None)
        if best is None or math.isinf(self.work(best)):
            return min(able, key=self.order, default=None)
        return best

    @property
    def is_hopeless(self) -> bool:
        """Whether no arm so far could ever meet the target."""
        return self.best is None or math.isinf(self.work(self.best))

    def order(self, reading: Reading) -> tuple[bool, float, bool, bool]:
        """A key that sorts the best first. Heavy tails come last, and plain sampling wins a tie."""
        work = self.work(reading) * self._handicap(reading.arm)
        return reading.tail.is_heavy, work, reading.arm is not self._plain, reading.is_constant

    def work(self, reading: Reading) -> float:
        """Infinite while the arm has seen too little to say."""
        arm = reading.arm
        has_no_hits = reading.is_constant and not reading.mean.value and not self._target.abs_error
        if has_no_hits or reading.has_seen_one_value or count_of(arm.judged) < 2:
            return math.inf
        if self.evidence.is_short_of_tail(arm):
            return math.inf
        if arm.candidate.in_units:
            rows = max(self.rows(reading), reading.least_rows, self._fewest_rows(arm))
            return rows * (self._plain_cost if arm is self._plain else arm.cost_per_row)
        plan = self.run_plan(reading)
        return plan.size * plan.runs * arm.cost_per_row

    def rows(self, reading: Reading) -> float:
        """That its own variance needs, at the size that it is judged by."""
        return self._target.rows_for(reading.row_deviation, self.evidence.value)

    def run_plan(self, reading: Reading) -> RunPlan:
        """The size at which a few dozen runs meet the target, and how many."""
        arm = reading.arm
        size = arm.judged[0].spec.size
        runs = self.rows(reading) / size
        if not self.evidence.problem.quantity.is_smooth:
            runs = max(runs, self._fewest_rows(arm) / size)
        gain_from_doubling = 4 ** _rate(arm)
        while 2 * size <= self._largest_size(arm):
            halved = max(runs / gain_from_doubling, reading.least_rows / (2 * size))
            if halved <= _FEWEST_RUNS and size >= reading.least_size:
                break
            size, runs = 2 * size, runs / gain_from_doubling
        return RunPlan(size, max(runs, reading.least_rows / size, FEWEST_OBSERVATIONS))

    @cached_property
    def job(self) -> float:
        """A low estimate of the work by the best arm so far."""
        plain, problem = self.evidence.readings[BASELINE], self.evidence.problem
        if self._target.replications:
            return self._target.replications * self._plain.cost_per_row
        if self.best and self.best is not plain and not self.is_hopeless:
            return self.work(self.best)
        if self.evidence.is_short_of_tail(self._plain):
            return (
                problem.quantity.fewest_beyond / problem.quantity.share * self._plain.cost_per_row
            )
        if not problem.quantity.is_smooth:
            return self.work(plain)
        return self._plain_rows(plain) * self._plain_cost

    @cached_property
    def _plain_cost(self) -> float:
        """Of what one row of the plain arm tells. Unwatched rows may tell that for less."""
        plain = self._plain
        return min(plain.cost_per_row, plain.control_gain * plain.loop_cost(self.left.unit))

    @cached_property
    def allowance(self) -> float:
        """What the search may still spend."""
        arms, best = self.evidence.arms.values(), self.best.arm if self.best else self._plain
        searched = sum(arm.spent for arm in arms if arm not in (self._plain, best))
        return self.search_budget - searched

    @property
    def search_budget(self) -> float:
        share = _SIMULATION_SHARE if self.evidence.problem.is_simulation else _SEARCH_SHARE
        return share * min(self.job, self._spent + self.horizon)

    @property
    def horizon(self) -> float:
        """The work ahead that plans count on. Under a cost in evaluations, no clock bears on it."""
        if self.left.unit != "evaluations":
            return self.affordable
        return min(self.left.evaluations, _HORIZON * self._spent)

    @cached_property
    def _spent(self) -> float:
        return sum(arm.spent for arm in self.evidence.arms.values())

    @cached_property
    def affordable(self) -> float:
        """What the limits leave, in the unit of cost."""
        rows = self.left.seconds * self.left.slots / self._plain.seconds_per_row
        return min(rows, self.left.evaluations) * self._plain.cost_per_row

    def _handicap(self, arm: Arm) -> float:
        """The best of several arms is partly so by luck, the more so on few observations."""
        handicap = 1.0
        if arm is not self._plain:
            has_only_trial_runs = not (arm.candidate.in_units or arm.counted)
            curse = _TRIALS_CURSE if has_only_trial_runs else _WINNERS_CURSE
            handicap += curse / math.sqrt(count_of(arm.judged))
        return handicap if arm.candidate.is_unbiased else _BIAS_PENALTY * handicap

    def _fewest_rows(self, arm: Arm) -> float:
        """For an interval, however loose the target."""
        share_beyond = arm.judged_summary.beyond / rows_in(arm.judged)
        return max(FEWEST_OBSERVATIONS, self.evidence.problem.quantity.fewest_beyond / share_beyond)

    def _largest_size(self, arm: Arm) -> float:
        """The runs must fit in half of the time that is left, and in the evaluations."""
        seconds = self.left.seconds * self.left.slots / (2 * RUNS)
        if self.left.unit != "evaluations":
            seconds = min(seconds, _LONGEST_RUN_SECONDS)
        return min(arm.candidate.most, seconds / arm.seconds_per_row, self.left.evaluations / RUNS)

    def _plain_rows(self, plain: Reading) -> float:
        """As if the mean were two standard errors further from 0, which eases a relative target."""
        target, rows, raw = self._target, self._plain.rows, self._plain.judged_summary.mean
        if plain.is_constant:
            has_no_hits = target.rel_error and not target.abs_error and not raw.value
            if has_no_hits and target.rel_error:  # as if there had been three
                return rows / 3 * (target.z / target.rel_error) ** 2
            return _UNKNOWN_GROWTH * rows
        if abs(plain.mean.skew) > SKEWED:  # so without the allowance for what it has not met
            return target.rows_for(raw.stderr * math.sqrt(rows), abs(raw.value) + 2 * raw.stderr)
        eased = abs(plain.mean.value) + 2 * plain.mean.stderr
        ease = target.wanted(plain.mean.value) / target.wanted(eased)
        return max(target.rows_for(plain.row_deviation, eased), plain.least_rows * ease**2)


def _rate(arm: Arm) -> float:
    """Of the error against the size; taken low, for the runs at each size are few."""
    sizes = [size for size in arm.sizes if count_of(arm.at(size)) >= FEWEST_TO_JUDGE]
    if len(sizes) < 2:
        return CANONICAL_RATE
    small, large = arm.at(sizes[0]), arm.at(sizes[-1])
    spreads = [arm.summary(each).mean.stderr * math.sqrt(count_of(each)) for each in (small, large)]
    if not all(spreads):  # equal runs come from a jump, where a design's rate is 1 at best
        return 1.0
    fall = math.log(spreads[0] / spreads[1]) - _RATE_NOISE
    return min(max(fall / math.log(sizes[-1] / sizes[0]), CANONICAL_RATE), _HIGHEST_RATE)
