"""What to spend evaluations on next. It is a pure function of the evidence and of what is left.

Plain replications come first, and count. Techniques are tried only with a share of the work that
still lies ahead, so the search stops by itself once something makes that work small.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from vrbench.estimation.arms import Arm, Candidate, count_of, rows_in
from vrbench.estimation.controls import FEWEST_CONTROLLED
from vrbench.estimation.evidence import FEWEST_OBSERVATIONS, FEWEST_TO_JUDGE, Evidence, Reading
from vrbench.estimation.promise import by_promise
from vrbench.judge.means import Mean
from vrbench.records import BASELINE, Cost
from vrbench.report.numbers import figure

COSTLY_SECONDS = 5e-4  # an evaluation, from which each is looked at, and stored, on its own

# The search.
_SEARCH_SHARE = 0.25  # of the whole job; with the overshoot of the last stage it stays under half
_LEAST_WORTH_A_SEARCH = 2.0  # CPU seconds ahead: loading techniques takes about one
_LEAST_TIMED = 0.02  # seconds of plain sampling, before its cost is believed
_TRIAL_SECONDS, _TRIAL_EVALUATIONS = 0.02, 2**14  # at most, for a first trial
_TRIALS_IN_ALLOWANCE = 12
_MOST_STACKS = 24
_FINALISTS = (4, 2, 2)  # that get a second, third and fourth trial, each four times as large
_WITNESS_SECONDS = 1.0  # for a second method, however little work is left
_CONTROLS_TRIAL_SECONDS, _CONTROLS_TRIAL_ROWS = 0.3, 256  # at least, before controls are given up
_WINNERS_CURSE = 3.0  # work is overstated by this over the root of the number of observations
_TRIALS_CURSE = 6.0  # likewise for a dozen trial runs: of 15 that gain nothing, one shows 2.5

# Production.
_RUNS = 40  # sizes aim at this many: enough for an interval, and few so that a high rate pays
_LONGEST_RUN_SECONDS = 1.0
_PARTS = 512  # observations in a stage, however many rows it has
_CAUTION = 0.7  # of the forecast, in one stage: a forecast from few observations is often too high
_LEAST_GROWTH = 0.04
_SKEWED = 0.25  # of a mean: its spread is then a poor guide to the work ahead
_MOST_ALL_MISSING = 200
_HEAVY_ROWS = 2**22  # by now a lognormal with sigma 2 no longer looks like a power law


@dataclass(frozen=True)
class Resources:
    unit: Cost
    slots: int
    seconds: float  # left on the wall clock
    evaluations: float  # left
    capture: int = 0  # evaluations that it takes before a simulation's draws can be arranged


@dataclass(frozen=True)
class Request:
    candidate: Candidate
    size: int
    count: int
    is_trial: bool = False
    has_controls: bool = False
    limit: float = math.inf  # evaluations, a pilot's included
    seconds: float = math.inf  # foreseen, for a trial


@dataclass(frozen=True)
class Decision:
    """With no requests, the estimate ends: at its target, unless there is a `reason`."""

    chosen: str
    mean: Mean | None
    requests: tuple[Request, ...] = ()
    reason: str = ""


def decide(evidence: Evidence, candidates: Sequence[Candidate], left: Resources) -> Decision:
    return _Policy(evidence, candidates, left).decide()


def first_request(plain: Candidate, left: Resources, wants_controls: bool) -> Request:
    count = int(min(FEWEST_OBSERVATIONS, left.evaluations))
    return Request(plain, 1, count, has_controls=wants_controls and not left.capture)


def is_costly(plain: Arm) -> bool:
    return plain.unit == "evaluations" or seconds_per_row(plain) >= COSTLY_SECONDS


def seconds_per_row(arm: Arm) -> float:
    """On the wall clock, in its latest jobs."""
    latest = arm.measured[-8:]
    return max(sum(each.wall for each in latest), 1e-9) / rows_in(latest)


class _Policy:
    def __init__(
        self, evidence: Evidence, candidates: Sequence[Candidate], left: Resources
    ) -> None:
        self.evidence, self.candidates, self.left = evidence, candidates, left
        self.arms, self.plain, self.target = evidence.arms, evidence.plain, evidence.target
        self.is_costly = is_costly(self.plain)

    def decide(self) -> Decision:
        chosen = self.best.arm.name if self.best else BASELINE
        mean, pooled = self.evidence.pooled(chosen)
        if pooled and chosen not in pooled:  # it has yet to add to the answer
            chosen = pooled[0]
        if self.evidence.undefined_matters:
            mass = self.evidence.undefined
            reason = f"the margin is NaN with a probability of about {mass:.2g}, which matters here"
            return Decision(chosen, None, reason=reason)
        is_reached = mean is not None and self.target.shortfall(mean) <= 1
        has_time = self.left.seconds > 0 and self.left.evaluations >= 1
        requests = self._checks(chosen) if has_time else []
        if is_reached and not requests:
            return Decision(chosen, mean)
        if has_time and not requests:
            requests = self._timing() or self._controls() or self._trials()
        reason = "" if requests else self._reason_to_give_up(mean)
        if has_time and not requests and not reason:
            requests = self._production(mean)
        if not requests and not reason:
            reason = self._shortcoming(chosen, mean)
        return Decision(chosen, mean, tuple(requests), reason)

    # Which arm is best.

    @cached_property
    def best(self) -> Reading | None:
        evidence = self.evidence
        able = [
            each
            for name, each in evidence.readings.items()
            if evidence.may_answer(name) and name not in evidence.rejected
        ]
        sound = [each for each in able if each.arm.candidate.is_unbiased or evidence.question.named]
        best = min(sound, key=self._rank, default=None)
        if best is None or math.isinf(self.work(best)):  # merely consistent ones are a last resort
            return min(able, key=self._rank, default=None)
        return best

    def _rank(self, reading: Reading) -> tuple[bool, float, bool, bool]:
        """Averaging shrinks an interval but not a bias, which a trial may be too short to see."""
        is_plain = reading.arm is self.plain
        is_trial_of_runs = not (reading.arm.candidate.in_units or reading.arm.counted)
        margin = _TRIALS_CURSE if is_trial_of_runs else _WINNERS_CURSE
        curse = 1 if is_plain else 1 + margin / math.sqrt(count_of(reading.arm.evidence))
        curse *= 1 if reading.arm.candidate.is_unbiased else 2
        return reading.tail.is_heavy, self.work(reading) * curse, not is_plain, reading.is_constant

    def work(self, reading: Reading) -> float:
        """What the arm would cost, from nothing, to meet the target alone."""
        is_blind = reading.is_constant and not reading.mean.value and not self.target.abs_error
        if is_blind or reading.doubt.startswith("every") or count_of(reading.arm.evidence) < 2:
            return math.inf
        if self.evidence.is_short_of_tail(reading.arm):
            return math.inf
        if reading.arm.candidate.in_units:
            rows = max(reading.row_variance / self._variance_wanted, self._fewest_rows(reading.arm))
            return rows * reading.arm.cost_per_row
        size, runs = self._run_plan(reading)
        return size * runs * reading.arm.cost_per_row

    def _fewest_rows(self, arm: Arm) -> float:
        """For an interval, however loose the target."""
        share = arm.beyond(arm.evidence) / rows_in(arm.evidence)
        return max(FEWEST_OBSERVATIONS, self.evidence.question.fewest_beyond / share)

    @cached_property
    def _variance_wanted(self) -> float:
        return max((self.target.wanted(self.evidence.value) / self.target.z) ** 2, 1e-300)

    def _run_plan(self, reading: Reading) -> tuple[int, float]:
        """The size at which a few dozen runs meet the target, and how many."""
        arm = reading.arm
        size = arm.evidence[0].size
        runs, gain = reading.row_variance / size / self._variance_wanted, 4 ** _rate(arm)
        runs = max(runs, self._fewest_rows(arm) / size) if self.evidence.question.tail else runs
        longest = min(_LONGEST_RUN_SECONDS, self.left.seconds * self.left.slots / (2 * _RUNS))
        most = min(
            arm.candidate.most, longest / seconds_per_row(arm), self.left.evaluations / _RUNS
        )
        while runs / gain > 0.6 * _RUNS and 2 * size <= most:
            size, runs = 2 * size, runs / gain
        return size, max(runs, FEWEST_OBSERVATIONS)

    @cached_property
    def _job(self) -> float:
        """A low estimate of what the whole job costs by the best arm so far."""
        plain = self.evidence.readings[BASELINE]
        if self.best and self.best is not plain and math.isfinite(self.work(self.best)):
            return self.work(self.best)
        if tail := self.evidence.question.tail:
            least = self.evidence.question.fewest_beyond / tail.share * self.plain.cost_per_row
            return least if self.evidence.is_short_of_tail(self.plain) else self.work(plain)
        if not (plain.is_constant or abs(plain.mean.skew) > _SKEWED) and self.plain.rows:
            # A mean near 0 makes a relative target look harder than it may be.
            wanted = self.target.wanted(abs(plain.mean.value) + 2 * plain.mean.stderr)
            return plain.row_variance * (self.target.z / wanted) ** 2 * self.plain.cost_per_row
        return self._rows_for_few_hits(plain) * self.plain.cost_per_row

    def _rows_for_few_hits(self, plain: Reading) -> float:
        """As if two standard errors more had been hit, or three times where none was."""
        raw, rows = self.plain.judged_mean, self.plain.rows
        if not plain.is_constant:
            wanted = self.target.wanted(abs(raw.value) + 2 * raw.stderr)
            return rows * (self.target.z * raw.stderr / wanted) ** 2
        if self.target.rel_error and not self.target.abs_error and not raw.value:
            return rows / 3 * (self.target.z / self.target.rel_error) ** 2
        return 4.0 * rows

    # Trials.

    @cached_property
    def _allowance(self) -> float:
        """What the search may still spend."""
        best = self.best.arm if self.best else self.plain
        searched = sum(arm.spent for arm in self.arms.values() if arm not in (self.plain, best))
        spent = sum(arm.spent for arm in self.arms.values())
        return _SEARCH_SHARE * min(self._job, spent + self._affordable) - searched

    @cached_property
    def _affordable(self) -> float:
        """What is left, in the unit of cost."""
        rows = self.left.seconds * self.left.slots / seconds_per_row(self.plain)
        return min(rows, self.left.evaluations) * self.plain.cost_per_row

    def _timing(self) -> list[Request]:
        """Before any trial of a cheap model, enough plain rows to know their cost."""
        longest = max(each.wall for each in self.plain.measured)
        if self.is_costly or longest >= _LEAST_TIMED or not self.evidence.question.named:
            return []
        rows = min(8 * self.plain.rows, self.left.evaluations // 8)
        return [self._units(self.plain.candidate, rows)] if rows > self.plain.rows else []

    def _controls(self) -> list[Request]:
        """Before any trial of a costly model, enough plain rows to show what its controls gain."""
        request = self._units(self.plain.candidate, FEWEST_OBSERVATIONS)
        if not (request.has_controls and self.is_costly) or len(self.arms) > 1:
            return []
        blocks = [each.controls for each in self.plain.measured if each.controls.size]
        if not blocks:  # a simulation has none until its draws are captured
            is_first = self.left.capture > 0 and not any(
                o.set_up_evaluations for o in self.plain.outcomes
            )
            return [request] * (is_first and self.plain.rows < 2 * FEWEST_OBSERVATIONS)
        missing = FEWEST_CONTROLLED - sum(map(len, blocks))
        is_repaid = 0 < missing * self.plain.cost_per_row < self._allowance
        return [replace(request, count=int(min(missing, self.left.evaluations)))] * is_repaid

    def _trials(self) -> list[Request]:
        if self.plain.missing == self.plain.rows:
            return []
        if not self.is_costly and not self.evidence.question.named:
            is_timed = max(each.wall for each in self.plain.measured) >= _LEAST_TIMED
            has_begun = len(self.arms) > 1
            if not is_timed or (self._job < _LEAST_WORTH_A_SEARCH and not has_begun):
                return []
        allowance, requests = self._allowance, []
        for candidate, level in self._wanted_trials():
            request = self._trial(candidate, level, allowance)
            cost = self._foreseen(request)
            if cost <= allowance:
                requests.append(request)
                allowance -= cost
            if len(requests) >= (1 if self.is_costly else self.left.slots):
                break
        return requests

    def _checks(self, chosen: str) -> list[Request]:
        """Trials that are owed whatever they cost: those named, a tie-break, a second witness."""
        evidence = self.evidence
        if paused := [a for a in self.arms.values() if a.outcomes[-1].is_paused]:
            return [self._trial(paused[0].candidate, 0, self._allowance_for_owed)]
        untried = [c for c in self._singles if c.name not in self.arms]
        if evidence.question.named and untried:
            return self._timing() or [self._trial(untried[0], 0, self._allowance_for_owed)]
        if unsure := [a for a in map(self.arms.get, evidence.disputed) if a and _level(a) < 3]:
            return [self._trial(a.candidate, _level(a), self._allowance_for_owed) for a in unsure]
        searched = sum(
            arm.spent for arm in self.arms.values() if arm.name not in (BASELINE, chosen)
        )
        is_alone = chosen != BASELINE and evidence.witness(chosen) is None
        if (is_alone or evidence.disputed) and not self.is_costly and searched < _WITNESS_SECONDS:
            specific = [each for each in untried if each.is_specific]
            return [self._trial(each, 0, _WITNESS_SECONDS) for each in specific[:1]]
        return []

    @cached_property
    def _allowance_for_owed(self) -> float:
        return max(self._allowance, self._affordable / 2)

    @cached_property
    def _singles(self) -> list[Candidate]:
        """Those that know the model come first, then those that are quick to judge."""
        if self.evidence.question.named:
            return [each for each in self.candidates if each.name != BASELINE]
        singles = [
            each
            for each in self.candidates
            if len(each.parts) == 1 and each.name != BASELINE
            if self.is_costly or not each.is_for_costly
        ]
        return sorted(
            singles,
            key=lambda c: (
                not c.is_unbiased,
                not c.is_for_costly,
                not c.is_specific,
                c.learns_from_nothing,
                not c.in_units,
            ),
        )

    def _wanted_trials(self) -> Iterator[tuple[Candidate, int]]:
        is_lost = self.best is None or math.isinf(self.work(self.best))
        untried = [each for each in self._singles if self._is_untried(each)]
        yield from (
            (each, 0) for each in untried if each.is_unbiased or (is_lost and each.is_specific)
        )
        if any(each.is_unbiased for each in untried) and not self.is_costly:
            return
        if stacks := self._untried_stacks():
            yield from ((each, 0) for each in stacks)
            return
        left_out = {BASELINE, *self.evidence.rejected}
        readings = sorted(self.evidence.readings.values(), key=self._rank)
        ranked = [each.arm for each in readings if each.arm.name not in left_out]
        for level, count in enumerate(_FINALISTS if len(ranked) > 1 else (), 1):
            due = [arm for arm in ranked[:count] if _level(arm) == level and not arm.fault]
            if due := [arm for arm in due if all(each.is_trial for each in arm.outcomes)]:
                yield from ((arm.candidate, level) for arm in due)
                return

    def _is_untried(self, candidate: Candidate) -> bool:
        """One whose pilot was too dear is tried again when much more can be spent on it."""
        arm = self.arms.get(candidate.name)
        if arm is None or arm.measured or not arm.fault or arm.fault.kind != "slow":
            return arm is None
        return self._allowance / self.plain.cost_per_row > 4 * (arm.outcomes[-1].limit or math.inf)

    def _untried_stacks(self) -> list[Candidate]:
        readings, rejected = self.evidence.readings, self.evidence.rejected
        broken = {name for name, arm in self.arms.items() if arm.fault} | rejected.keys()
        known = {each.name for each in self._singles}
        untried = [
            each
            for each in self.candidates
            if len(each.parts) > 1 and each.is_unbiased and each.name not in self.arms
            if broken.isdisjoint(each.parts)
            if not (each.is_for_costly and known.isdisjoint(each.parts[:1]))
        ]
        tried = [each.arm.candidate for each in readings.values()]
        works = {name: self.work(each) for name, each in readings.items()}
        room = _MOST_STACKS - sum(len(each.parts) > 1 for each in tried)
        return by_promise(untried, tried, works)[:room] if room > 0 else []

    def _trial(self, candidate: Candidate, level: int, allowance: float) -> Request:
        most = min(_TRIAL_SECONDS, self.evidence.question.trial_seconds or math.inf)
        most = _TRIAL_EVALUATIONS if self.left.unit == "evaluations" else most
        cost = min(allowance / _TRIALS_IN_ALLOWANCE, most)
        rows = min(cost / self.plain.cost_per_row, self.left.evaluations / 2)
        if level:
            rows = 4 * rows_in(self.arms[candidate.name].evidence)
        limit = min(max(allowance / self.plain.cost_per_row, 2 * rows), self.left.evaluations)
        if self.left.unit != "evaluations" and not self.is_costly:
            limit = self.left.evaluations  # a quick model's rows are far cheaper in bulk
        seconds = max(rows * seconds_per_row(self.plain), _TRIAL_SECONDS)
        if candidate.in_units:
            request = self._units(candidate, max(rows, FEWEST_OBSERVATIONS * candidate.least))
            return replace(request, is_trial=True, limit=limit, seconds=seconds)
        size = min(max(_power_of_two(rows / FEWEST_TO_JUDGE), candidate.least), candidate.most)
        is_chosen = len(self.evidence.question.named) == 1  # so that no selection flatters it
        return Request(candidate, size, FEWEST_TO_JUDGE, not is_chosen, False, limit, seconds)

    def _foreseen(self, request: Request) -> float:
        arm = self.arms.get(request.candidate.name)
        rows = request.size * request.count + (0 if self._has_captured else self.left.capture)
        if request.candidate.rewrites and self.is_costly:  # its pilot may well be the dearest yet
            set_ups = [sum(o.set_up_evaluations for o in a.outcomes) for a in self.arms.values()]
            rows += 2 * max(
                *set_ups, request.candidate.pilot * request.candidate.learns_from_nothing
            )
        return rows * (arm if arm and arm.measured else self.plain).cost_per_row

    @cached_property
    def _has_captured(self) -> bool:
        return (
            not self.left.capture
            or len(self.arms) > 1
            or any(each.controls.size for each in self.plain.measured)
        )

    # Production.

    def _production(self, mean: Mean | None) -> list[Request]:
        if self.best is None:
            return []
        arm = self.best.arm
        seconds = self.left.seconds * self.left.slots
        most = min(seconds / seconds_per_row(arm) + 1, self.left.evaluations / _evaluations(arm))
        if arm.candidate.in_units:
            rows = min(self._rows_wanted(self.best, mean), most)
            return [self._units(arm.candidate, rows)] if rows >= arm.candidate.least else []
        size, runs = self._run_plan(self.best)
        done = count_of(arm.counted)
        if done and (size <= 2 * arm.counted[0].size or runs * size < 4 * rows_in(arm.counted)):
            size = arm.counted[0].size  # a small change is not worth the runs that it would waste
            runs = max(self._rows_wanted(self.best, mean) / size, FEWEST_OBSERVATIONS - done)
        else:
            runs = min(runs, 2 * _RUNS)
        runs = min(math.ceil(runs), most // size, _PARTS * 4)
        return [Request(arm.candidate, size, int(runs))] if runs >= 1 else []

    def _rows_wanted(self, best: Reading, mean: Mean | None) -> float:
        """Most of what should close the gap, but no more than a few times what has been made."""
        arm, done = best.arm, rows_in(best.arm.counted)
        count = count_of(arm.counted)
        growth = 1.0 if self.is_costly else 3.0
        if count < FEWEST_OBSERVATIONS:
            return (FEWEST_OBSERVATIONS - count) * arm.candidate.least
        if mean is None or best.answer is None:
            return done * (growth if best.is_constant and not self.is_costly else growth / 2)
        if self.is_costly and abs(mean.skew) > _SKEWED:
            growth /= 4  # the allowance for skewness falls far faster than the standard error
        share = (best.answer.stderr / mean.stderr) ** 2  # the answer so far, in rows of this arm
        gap = done * share * (self.target.shortfall(mean) ** 2 - 1)
        caution = _CAUTION if count < _PARTS else 1.02
        least = max(_LEAST_GROWTH * done, self.left.slots * arm.candidate.least)
        return max(min(caution * gap, growth * done), least)

    def _units(self, candidate: Candidate, rows: float) -> Request:
        size = max(_power_of_two(rows / _PARTS), candidate.least)
        is_repaid = (
            self._has_captured or self.left.capture * self.plain.cost_per_row < self._allowance
        )
        has_controls = self.evidence.question.allows_controls and not candidate.rewrites
        has_controls = has_controls and is_repaid and self._controls_pay
        return Request(candidate, size, max(int(rows // size), 1), has_controls=has_controls)

    @cached_property
    def _controls_pay(self) -> bool:
        """Capture slows a simulation. It is tried first, then timed against plain replications."""
        if self.left.unit == "evaluations" or not self.evidence.question.is_simulation:
            return self.is_costly
        steered = [each for each in self.plain.measured if each.controls.size]
        if sum(each.wall for each in steered) < _CONTROLS_TRIAL_SECONDS:
            return True
        if rows_in(steered) < _CONTROLS_TRIAL_ROWS:
            return True
        bare = [o for o in self.plain.measured if not o.controls.size]
        if sum(each.wall for each in bare) < _LEAST_TIMED:
            return False
        with_, without = (
            sum(o.cost(self.left.unit) for o in each) / rows_in(each) for each in (steered, bare)
        )
        return self.plain.control_gain * without > with_

    # Ending short of the target.

    def _reason_to_give_up(self, mean: Mean | None) -> str:
        best, plain = self.best, self.plain
        if plain.missing == plain.rows >= _MOST_ALL_MISSING:
            return f"all of {plain.rows:,} replications gave NaN"
        if best and best.tail.is_surely_heavy and best.arm.rows >= _HEAVY_ROWS:
            return best.doubt
        if best and mean and holds_zero(self.evidence, mean):
            low, high = self.target.interval(mean)
            wanted = self.target.wanted(max(-low, high))
            least = best.row_variance * (self.target.z / wanted) ** 2 * best.arm.cost_per_row
            if least > self._affordable + best.arm.spent and not best.is_constant:
                return ZERO
        return ""

    def _shortcoming(self, chosen: str, mean: Mean | None) -> str:
        reading = self.evidence.readings[chosen]
        if mean is None:
            return self.evidence.rejected.get(chosen) or reading.doubt or "no technique has run yet"
        if reading.is_constant and not mean.value:
            return f"no hits in {reading.arm.rows:,} evaluations"
        if holds_zero(self.evidence, mean):
            return ZERO
        excess = f"the interval is {figure(self.target.shortfall(mean))} times as wide as asked"
        if rare := max(reading.missed, key=lambda each: each.bound, default=None):
            size, times = rare.centre + rare.side * rare.distances.max(), len(rare.distances)
            return f"{excess}, to allow for rare responses such as {size:.3g} ({times} met so far)"
        return excess


ZERO = "the interval holds 0, so no relative error can be met; give --abs-error"


def holds_zero(evidence: Evidence, mean: Mean) -> bool:
    """And not just because hits are few, or for fear of a rare outcome."""
    low, high = evidence.target.interval(mean)
    plain = evidence.readings[BASELINE]
    is_plain_to_see = not (plain.missed or plain.is_constant)
    has_both_signs = not len(plain.arm.lows) or plain.arm.lows[0] < 0 < plain.arm.highs[-1]
    return low <= 0 <= high and not evidence.target.abs_error and is_plain_to_see and has_both_signs


def _level(arm: Arm) -> int:
    """How many trials it has had."""
    return len({each.stage for each in arm.measured if each.is_trial})


def _rate(arm: Arm) -> float:
    """Of the error against the size; taken low, for the runs at each size are few."""
    sizes = [size for size in arm.sizes if count_of(arm.at(size)) >= FEWEST_TO_JUDGE]
    if len(sizes) < 2:
        return 0.5
    small, large = (arm.at(size) for size in (sizes[0], sizes[-1]))
    spreads = [arm.mean_of(each).stderr * math.sqrt(count_of(each)) for each in (small, large)]
    if not all(spreads):
        return 1.0
    fall = math.log(spreads[0] / spreads[1]) - 0.2
    return min(max(fall / math.log(sizes[-1] / sizes[0]), 0.5), 1.5)


def _evaluations(arm: Arm) -> float:
    """For each row; a technique may spend more than it is asked for."""
    return max(sum(each.evaluations for each in arm.evidence) / rows_in(arm.evidence), 1e-3)


def _power_of_two(most: float) -> int:
    return 1 << max(int(most).bit_length() - 1, 0)
