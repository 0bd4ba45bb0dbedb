"""Putting an estimate's evidence into an `Answer`, with a word on all that bears on it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
from scipy import special

from vrbench.engine.tasks.row_log import RESPONSE
from vrbench.estimation.answer import Answer, Kpi
from vrbench.estimation.arms import Arm, count_of
from vrbench.estimation.curves import doubt_on_curve
from vrbench.estimation.design_points import design_points
from vrbench.estimation.evidence import Evidence
from vrbench.estimation.history import History
from vrbench.estimation.noise import noise_of
from vrbench.estimation.policy import final_decision
from vrbench.estimation.requests import Decision
from vrbench.estimation.stopping import why_enough
from vrbench.estimation.watching import obstacle_to_techniques
from vrbench.estimation.wording import PLAIN
from vrbench.interface.techniques import Claim
from vrbench.judge.rows import describe_missing
from vrbench.numerics.means import Mean
from vrbench.numerics.target import FEWEST_OBSERVATIONS, CurvedMean
from vrbench.quantities import MEAN
from vrbench.records import BASELINE, Batch, CellPlan, Facts, Plan, Round, Run, Slice
from vrbench.report.answers.document import MOST_PLOTTED, last_point
from vrbench.report.numbers import figure
from vrbench.samples import Details, Sample
from vrbench.sequential.details import describe_durations, describe_left_out
from vrbench.sequential.session import is_limit_state
from vrbench.study.results import Results

WAITS = "The model waits for something that is not its own CPU time, so cost is wall time."
_MOST_KPIS_NAMED = 3  # in a remark that needs no action
_LEAST_NAMED_GAIN = 1.05
_USUAL_EXCESS, _NOTABLE_SKEW = 1.1, 0.05  # over the replications of a t interval; of a mean
_NOTABLE_STRETCH = 1.1  # of one side of an interval, by curvature
_ALPHA_FAR, _ROUNDING = 1e-6, 1e-9  # for a warning that the stated value may be wrong


def conclude(
    history: History, decision: Decision, plan: Plan, facts: Facts, model: object
) -> Answer:
    evidence, mean = history.evidence(), decision.mean
    arm, target = evidence.arms[decision.chosen], evidence.target
    others = {k: (history.evidence(k), final_decision(history, k)) for k in history.outputs[1:]}
    every = {history.outputs[0]: (evidence, decision)} | others
    kpis = {k: (_curve if k in facts.curves else _kpi)(*each) for k, each in every.items()}
    verdicts = [each for name, each in every.items() if name not in facts.curves]
    first, arms = Kpi(last_point(kpis[history.outputs[0]])), list(evidence.arms.values())
    value = math.nan if first.estimate is None else first.estimate
    remarks = {k: [*_shortcoming(*each), *_remarks(k, *each)] for k, each in every.items()}
    about_model, own = list(_about_the_model(plan, facts)), remarks[history.outputs[0]]
    if others:
        notes = [*about_model, *_about_each_kpi(remarks, every.values())]
    else:
        notes = [*own[: bool(decision.reason)], *about_model, *own[bool(decision.reason) :]]
    is_short = history.rows < target.replications
    notes += [
        *[f"The limits allowed only {history.rows:,} of the replications."] * is_short,
        *describe_left_out(facts.left_out | history.left_out),
        *describe_durations(facts.durations),
        *_about_the_cost(history, verdicts),
    ]
    needs = [_crude_rows(each, verdict.chosen, verdict.mean) for each, verdict in verdicts]
    crude_rows = history.rows if facts.curves else max(filter(None, needs), default=None)
    for_target = max(map(_rows_for_target, needs, verdicts), default=0.0)
    noise = {
        name or RESPONSE: noise_of(each.plain)
        for name, (each, _) in islice(every.items(), MOST_PLOTTED)
        if name not in facts.curves
    }
    observations = arm.counted or arm.judged
    is_probability = is_limit_state(model) and mean is not None and 0 < value < 1
    is_reached = not is_short if target.replications else all(k.reached for k in kpis.values())
    has_met_an_error = is_reached and mean and not (target.replications or facts.curves)
    stopped = why_enough(every) if has_met_an_error else ""
    return Answer(
        model=facts.model,
        technique=arm.name,
        estimate=value,
        stderr=first.stderr,
        low=first.low,
        high=first.high,
        confidence=target.confidence,
        reached=is_reached,
        cpu_seconds=cpu_seconds_of(history.samples) + facts.evaluations * facts.seconds,
        crude_seconds=crude_rows and crude_rows * evidence.plain.loop_cost("cpu"),
        n=observations[-1].spec.size,
        runs=count_of(observations),
        seed=plan.settings.seed,
        note=" ".join(notes),
        evaluations=history.evaluations + facts.evaluations,
        crude_evaluations=crude_rows,
        cost=history.unit,
        reliability_index=-float(special.ndtri(value)) if is_probability else None,
        design_points=design_points(
            model, [arm, *(a for a in arms if a.name not in evidence.rejected)]
        ),
        kpis=kpis if history.kpis else {},
        noise={name: each for name, each in noise.items() if each},
        method=_method(verdicts),
        _details=Details(str(history.problem.quantity), tuple(notes), stopped=stopped),
        _compare=partial(_comparison, arms, plan, facts),
        _share_needed=for_target / crude_rows if crude_rows else 1.0,
    )


def cpu_seconds_of(samples: Sequence[Sample]) -> float:
    return sum(each.usage.seconds + each.usage.set_up_seconds for each in samples)


def _method(verdicts: list[tuple[Evidence, Decision]]) -> str:
    """Each technique that some KPI's answer goes by, and what controls gained."""
    names = dict.fromkeys(decision.chosen for _, decision in verdicts)
    text = " and ".join(PLAIN if name == BASELINE else name for name in names) or PLAIN
    gains = [gain for each in verdicts if (gain := _gain_from_controls(*each)) > _LEAST_NAMED_GAIN]
    if not gains:
        return text
    span = " to ".join(dict.fromkeys(map(figure, (min(gains), max(gains)))))
    which = f" for {len(gains)} of the {len(verdicts)} KPIs" * (len(gains) < len(verdicts))
    return f"{text} with control variates (variance {span} times smaller{which})"


def _gain_from_controls(evidence: Evidence, decision: Decision) -> float:
    """In the interval that is given."""
    arm, answer = evidence.arms[decision.chosen], evidence.readings[decision.chosen].answer
    if not (arm.is_controlled and answer and answer.stderr):
        return 1.0
    return max(min(arm.counted_summary.raw_mean.stderr / answer.stderr, 1e100) ** 2, 1.0)


def _about_the_cost(history: History, verdicts: list[tuple[Evidence, Decision]]) -> Iterator[str]:
    """Why a simulation gained nothing, or took more replications than a t interval would."""
    problem = history.problem
    if not problem.is_simulation:
        return
    watched = (each.watched for each in history.samples if each.watched)
    yield from dict.fromkeys(failure for each in watched for failure in each.failures)
    if obstacle := obstacle_to_techniques(history.arms[BASELINE]):
        yield f"{obstacle[0].upper()}{obstacle[1:]}."
    answers = [(each, decision.mean) for each, decision in verdicts if decision.mean]
    is_short = len(answers) < len(verdicts) or any(decision.reason for _, decision in verdicts)
    if is_short or problem.curves or problem.target.replications or not problem.quantity.is_smooth:
        return
    if problem.wants_noise:  # which takes replications of its own
        return
    rows = max(each.target.rows_for(each.deviation, mean.value) for each, mean in answers)
    if history.evaluations <= _USUAL_EXCESS * rows + FEWEST_OBSERVATIONS:
        return
    at_that_size = math.sqrt(history.evaluations / max(rows, FEWEST_OBSERVATIONS))
    causes = {
        "the responses are skewed": any(
            abs(mean.skew) * at_that_size > _NOTABLE_SKEW or each.readings[BASELINE].missed
            for each, mean in answers
        ),
        "the function of the means is curved": any(
            isinstance(mean, CurvedMean) and max(mean.below, mean.above) > _NOTABLE_STRETCH
            for _, mean in answers
        ),
    }
    if cause := next(filter(causes.get, causes), ""):
        yield (
            f"The usual formula asks for about {figure(max(rows, 1))} replications, but its "
            f"interval would not hold, because {cause}."
        )


def _kpi(evidence: Evidence, decision: Decision) -> Kpi:
    mean, arm = decision.mean, evidence.arms[decision.chosen]
    low, high = _interval(evidence, mean) if mean else (None, None)
    has_value = arm.judged_summary.is_defined
    return Kpi(
        estimate=mean.value if mean else arm.judged_summary.mean.value if has_value else math.nan,
        stderr=mean.stderr if mean else None,
        low=low,
        high=high,
        reached=not decision.reason and not decision.requests,
        missing=sum(each.missing for each in evidence.arms.values()),
    )


def _curve(evidence: Evidence, decision: Decision) -> Kpi:
    lists = evidence.plain.curve.lists(evidence.target, not doubt_on_curve(evidence))
    is_reached = not decision.reason and not decision.requests
    return Kpi(lists, reached=is_reached, missing=evidence.plain.missing)


def _interval(evidence: Evidence, mean: Mean) -> tuple[float, float]:
    low, high = evidence.target.interval(mean)
    if evidence.problem.is_indicator:
        return max(low, 0.0), min(high + evidence.undefined, 1.0)
    return low, high


def _crude_rows(evidence: Evidence, chosen: str, mean: Mean | None) -> float | None:
    if mean is None or not mean.stderr or evidence.readings[chosen].missed:
        return None
    deviation = evidence.deviation
    if evidence.problem.is_indicator:
        deviation = math.sqrt(max(mean.value * (1 - mean.value), 0))
    elif evidence.readings[BASELINE].doubt:  # it has not met enough to know its own spread
        return None
    return min(deviation / mean.stderr, 1e100) ** 2 or None


def _rows_for_target(rows: float | None, verdict: tuple[Evidence, Decision]) -> float:
    """From those for the same interval, which may be narrower than was asked."""
    target, mean = verdict[0].target, verdict[1].mean
    if not (rows and mean):
        return 0.0
    return rows if target.replications else rows * min(target.times_too_wide(mean), 1) ** 2


def _shortcoming(evidence: Evidence, decision: Decision) -> list[str]:
    has_no_interval = evidence.target.replications and not decision.mean
    lack = "There is no interval" if has_no_interval else "The target was not reached"
    return [f"{lack}: {decision.reason}."] if decision.reason else []


def _about_a_curve(evidence: Evidence) -> Iterator[str]:
    curve = evidence.plain.curve
    if doubt_on_curve(evidence):
        return
    if short := int((~curve.has_interval(evidence.target)).sum()):
        yield f"Too few replications had a value for an interval at {short:,} of the points."
    if np.ptp(curve.counts):
        yield "Each point is the mean of the replications that have a value there."
    if steady := int(((curve.stderr == 0) & curve.has_interval(evidence.target)).sum()):
        yield (
            f"{steady:,} of the points never varied. An interval there only allows for an outcome "
            "that no replication met."
        )


def _remarks(output: str, evidence: Evidence, decision: Decision) -> Iterator[str]:
    name, mean = decision.chosen, decision.mean
    arm, truth = evidence.arms[name], evidence.problem.truth
    if missing := _missing(evidence):
        yield f"{missing}."
    if output in evidence.problem.curves:
        yield from _about_a_curve(evidence)
    if mean is None:
        return
    if evidence.is_held_back(name):
        yield (
            "The interval is wider than its variance alone would make it, in case a rare outcome "
            "has not yet occurred."
        )
    if not arm.candidate.is_unbiased:
        yield f"The interval leaves out any bias of {name}, which claims only to be consistent."
    if name != BASELINE and evidence.witness(name) is None:
        hits = (
            ""
            if evidence.deviation
            else f" Crude had no hit in {evidence.plain.rows:,} evaluations."
        )
        yield (
            "No second method was precise enough to check this, so an outcome that "
            f"{name} never met would go unseen.{hits}"
        )
    if evidence.undefined:
        yield (
            f"The margin is NaN with a probability of about {evidence.undefined:.2g}. That counts "
            "as safe in the estimate, and as failure at the interval's upper end."
        )
    if truth and (mean - truth).sign(_ALPHA_FAR, _ROUNDING * abs(truth.value)):
        yield f"Warning: this is far from the model's stated value, {truth.value:.6g}."
    for other, why in evidence.rejected.items():
        yield f"Left out {other}: {why}."


def _about_each_kpi(
    remarks: Mapping[str, list[str]], verdicts: Iterable[tuple[Evidence, Decision]]
) -> Iterator[str]:
    """Each sentence once, with the KPIs that it is about. Those that fell short are all named."""
    about: dict[str, list[str]] = {}
    for name, notes in remarks.items():
        for note in notes:
            about.setdefault(note, []).append(name)
    shortcomings = {note for each in verdicts for note in _shortcoming(*each)}
    for note, kpis in about.items():
        are_named = len(kpis) <= _MOST_KPIS_NAMED or note in shortcomings
        who = ", ".join(kpis) if are_named else f"{len(kpis)} of the KPIs"
        yield f"For {who}: {note[0].lower()}{note[1:]}"


def _about_the_model(plan: Plan, facts: Facts) -> Iterator[str]:
    if facts.cost == "wall" and plan.settings.cost is None:
        yield WAITS
    yield from (f"Warning: {each}." for each in facts.warnings)


def _missing(evidence: Evidence) -> str:
    arms = evidence.arms.values()
    missing = sum(arm.missing for arm in arms)
    made = sum(arm.rows + sum(each.output.redrawn for each in arm.measured) for arm in arms)
    return describe_missing(missing, made) if 0 < missing < made else ""


def _comparison(arms: list[Arm], plan: Plan, facts: Facts) -> Results:
    """Each arm as a cell of one round, at the one size for which it has most rows."""
    cells, slices = [], []
    for arm in arms:
        candidate = arm.candidate
        is_unbiased = candidate.is_unbiased and arm.quantity is MEAN
        claims: Claim = "unbiased" if is_unbiased else "consistent"
        cells.append(CellPlan(arm.name, claims, candidate.least, candidate.most))
        seconds = sum(each.usage.seconds for each in arm.samples)
        batches = (_batch(arm),) if arm.measured else ()
        slices.append(Slice(arm.name, batches, seconds, fault=arm.fault))
    model = replace(plan.models[0], cells=tuple(cells))
    one_round = replace(plan, models=(model,), settings=replace(plan.settings, rounds=1))
    return Results(Run(one_round, [facts, Round(model.name, "main", 0, tuple(slices))]))


def _batch(arm: Arm) -> Batch:
    size = max(arm.sizes, key=lambda size: size * count_of(arm.at(size)))
    samples = arm.at(size)
    seconds, wall = (
        sum(getattr(each.usage, key) for each in samples) for key in ("seconds", "wall")
    )
    evaluations = sum(each.usage.evaluations for each in samples)
    return Batch(size, seconds, wall, arm.summary(samples).values, evaluations=evaluations)
