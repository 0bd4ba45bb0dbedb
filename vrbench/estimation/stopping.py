"""Why an estimate ends, at its target or short of it."""

from collections.abc import Mapping

from vrbench.estimation.arms import count_of
from vrbench.estimation.evidence import Evidence
from vrbench.estimation.forecast import Forecast
from vrbench.estimation.requests import Decision
from vrbench.numerics.means import Mean
from vrbench.records import BASELINE, PATIENCE_FOR_A_VALUE
from vrbench.report.numbers import figure, too_wide

HOLDS_ZERO = (
    "the interval contains 0, so this relative error is out of reach within the limits; "
    "give --abs-error"
)

_HEAVY_ROWS = 2**22  # by now a lognormal with sigma 2 no longer looks like a power law


def why_enough(verdicts: Mapping[str, tuple[Evidence, Decision]]) -> str:
    """The half-width of the KPI that is nearest to missing its target, which all have met."""
    means = {name: decision.mean for name, (_, decision) in verdicts.items() if decision.mean}
    target = next(iter(verdicts.values()))[0].target
    name = max(means, key=lambda each: target.times_too_wide(means[each]))
    (evidence, decision), value = verdicts[name], abs(means[name].value)
    half, wanted = target.half_width(means[name]), target.wanted(value)
    if target.rel_error and value and wanted != target.abs_error:
        found, asked = f"{figure(100 * half / value, 3)}%", f"{100 * target.rel_error:g}%"
    else:
        found, asked = figure(half, 3), f"{target.abs_error or 0:g}"
    which = f"{name} is the least precise KPI. Its" if len(means) > 1 else "the interval's"
    is_first_check = count_of(evidence.arms[decision.chosen].counted) == target.fewest
    unit = "replications" if decision.chosen == BASELINE else "independent results"
    least = f" It never stops before {target.fewest} {unit}." * is_first_check
    unseen = _unseen_outcomes(evidence) if decision.chosen == BASELINE else ""
    return f"{which} half-width is {found}, within the target of {asked}.{least}{unseen}"


def _unseen_outcomes(evidence: Evidence) -> str:
    """What plain replications may have missed. It could move a mean, but hardly a quantile."""
    if evidence.problem.is_indicator or not evidence.problem.quantity.is_smooth:
        return ""
    rarest = round(1 / evidence.target.unseen_chance(evidence.plain.rows))
    return f" An outcome rarer than 1 in {rarest:,} may not have occurred yet."


def why_hopeless(forecast: Forecast, mean: Mean | None) -> str:
    """Why more evaluations would be wasted; empty if they might not be."""
    evidence, best = forecast.evidence, forecast.best
    plain, target = evidence.plain, evidence.target
    if plain.missing == plain.rows >= PATIENCE_FOR_A_VALUE:
        return f"all of {plain.rows:,} replications gave NaN"
    if best is None:
        return ""
    if best.tail.is_surely_heavy and best.arm.rows >= _HEAVY_ROWS:
        return best.doubt
    if mean and holds_zero(evidence, mean) and not best.is_constant:
        low, high = target.interval(mean)
        furthest = max(-low, high)  # from 0, that the answer can be
        least_work = target.rows_for(best.row_deviation, furthest) * best.arm.cost_per_row
        if least_work > forecast.affordable + best.arm.spent:
            return HOLDS_ZERO
    return ""


def why_short(evidence: Evidence, chosen: str, mean: Mean | None) -> str:
    """What the answer lacks, when the limits have run out."""
    reading = evidence.readings[chosen]
    if mean is None:
        return evidence.rejected.get(chosen) or reading.doubt or "no technique has run yet"
    if reading.is_constant and not mean.value:
        return f"no hits in {reading.arm.rows:,} evaluations"
    if holds_zero(evidence, mean):
        return HOLDS_ZERO
    excess = f"the interval is {too_wide(evidence.target.times_too_wide(mean))}"
    if not reading.missed:
        return excess
    rare = max(reading.missed, key=lambda each: each.bound)
    size, times = rare.centre + rare.side * rare.distances.max(), len(rare.distances)
    return f"{excess}, to allow for rare responses such as {size:.3g} ({times} met so far)"


def holds_zero(evidence: Evidence, mean: Mean) -> bool:
    """And not just because hits are few, or for fear of a rare outcome."""
    low, high = evidence.target.interval(mean)
    plain = evidence.readings[BASELINE]
    is_plain_to_see = not (plain.missed or plain.is_constant)
    has_both_signs = not len(plain.arm.lows) or plain.arm.lows[0] < 0 < plain.arm.highs[-1]
    return low <= 0 <= high and not evidence.target.abs_error and is_plain_to_see and has_both_signs
