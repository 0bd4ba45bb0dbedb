"""The stages of a job of exactly so many replications. Only a named technique is tried."""

from collections.abc import Sequence

from vrbench.errors import UsageError
from vrbench.estimation.candidates import Candidate
from vrbench.estimation.forecast import Forecast
from vrbench.estimation.history import History
from vrbench.estimation.production import Production
from vrbench.estimation.requests import Request, Resources, power_of_two
from vrbench.estimation.watching import SURVEYED
from vrbench.numerics.target import FEWEST_OBSERVATIONS
from vrbench.records import BASELINE

_GROWTH = 3  # of the rows so far, in a stage
_RUNS = 32  # at least, of a named technique


def check_room(count: int, named: Sequence[Candidate]) -> None:
    """A named technique comes after some plain replications, and needs enough of its own."""
    if count and len(named) > 1:
        raise UsageError(f"with --replications, name one technique, and not {len(named)}")
    for each in named:
        if 0 < count < (least := FEWEST_OBSERVATIONS * (1 + each.least) + SURVEYED):
            raise UsageError(f"{each.name} needs --replications {least:,} or more, not {count:,}")


def towards_fixed_count(history: History, left: Resources) -> tuple[Request, ...]:
    count = history.problem.target.replications
    rows = min(count - history.rows, left.evaluations)
    if rows < 1 or left.seconds <= 0:
        return ()
    production = Production(Forecast(history.evidence(), left))
    named = [name for name in history.problem.named if name != BASELINE]
    if named or production.watching.is_worth_a_survey:
        survey = production.watching.survey(is_owed=bool(named))
        if survey and sum(each.count for each in survey) < rows:
            return tuple(survey)
    for candidate in (history.candidates[name] for name in named if not history.has_failed(name)):
        size = min(max(power_of_two(count / 2 / _RUNS), candidate.least), candidate.most)
        if rows >= size:
            return (Request(candidate, size, int(rows // size)),)
    plain, rows = history.arms[BASELINE], min(rows, _GROWTH * history.rows)
    timed = production.timing_rows(plain, production.units(plain.candidate, rows))
    return tuple(production.with_timing(production.units(plain.candidate, rows - timed), timed))
