"""The short comparison that picks a technique and a run size for a target."""

from dataclasses import dataclass
from typing import Any

from vrbench.errors import EstimationError
from vrbench.interface.techniques import SMALLEST_N, Technique
from vrbench.judge.cells import Cell
from vrbench.judge.means import Mean
from vrbench.measure.schedule import Deadline
from vrbench.plan.crossing import choose_techniques, cross_chosen
from vrbench.plan.sizes import FEWEST_RUNS as FEWEST_TO_COMPARE
from vrbench.records import BASELINE
from vrbench.study.estimation.answer import Target
from vrbench.study.results import Results
from vrbench.study.search import Search

FEWEST_RUNS = 40  # before any interval is believed
LONGEST_RUN = 1.0  # seconds
_BUDGET = 0.2


@dataclass(frozen=True)
class Choice:
    technique: Technique
    cell: Cell
    comparison: Results


def choose(
    search: Search, asked: list[Any], target: Target, budget: float | None, deadline: Deadline
) -> Choice:
    """The trusted technique that should meet the target soonest.

    The comparison is repeated with a larger budget if none is trusted, or if the work ahead dwarfs
    it. Failing all, crude or a technique that was asked for may serve, unless biased or failed.
    """
    registry, named = search.registry, search.named
    pool = choose_techniques(registry, asked)
    cross_chosen(registry, {named.name: named}, pool, search.settings, asked=bool(asked))
    crude = search.trial([], n=SMALLEST_N, runs=1).cells[0]
    if crude.run_seconds is None:
        raise EstimationError(f"{named.name} failed: {crude.note}")
    affordable = deadline.left / 40
    budget = budget or min(max(_BUDGET, 64 * crude.run_seconds), max(affordable, 0.02))
    # Averaging runs shrinks the interval but not a bias, and one too small for a short comparison
    # to see can still spoil the coverage. So merely consistent techniques are a last resort.
    parts = [each for each in pool.values() if each.claims(None) == "unbiased"]
    for effort in (budget, 4 * budget, 16 * budget):
        entrants, before = [*pool.values()] if asked else [], search.seconds
        if not asked and FEWEST_TO_COMPARE * crude.run_seconds < effort:
            entrants = search.finalists(parts, 10 * effort, effort)
        allowed = {each.name: each for each in (pool[BASELINE], *entrants)}
        if len(pool) > 1 and asked and BASELINE not in asked:
            del allowed[BASELINE]
        results = search.trial(entrants, budget=effort)
        cells = [cell for cell in results if cell.technique in allowed and not cell.failed]
        is_last = len(results) == 1 or 4 * effort > affordable or effort > 4 * budget
        if trusted := [cell for cell in cells if cell.trusted]:
            # A bias that vanishes but still shows would outlast any averaging of runs.
            best = min(
                trusted, key=lambda cell: (bool(cell.detail.bias), forecast(cell, target)[2])
            )
            if is_last or forecast(best, target)[2] < 20 * (search.seconds - before):
                return Choice(allowed[best.technique], best, results)
        elif is_last or not cells:
            break
        else:
            parts = [*pool.values()]
    for cell in cells:
        if asked or cell.technique == BASELINE:
            return Choice(allowed[cell.technique], cell, results)
    why = "; ".join(f"{c.technique}: {c.verdict}, {c.note}" for c in results.failures[:3])
    raise EstimationError(f"no technique can be trusted on {named.name} ({why or 'none applies'})")


def forecast(cell: Cell, target: Target, longest: float = LONGEST_RUN) -> tuple[int, float, float]:
    """The size at which some 40 to 80 runs meet the target; how many, and their CPU time."""
    if not (cell.n and cell.run_seconds and cell.rmse and cell.estimate is not None):
        return cell.n or 0, 0.0, 0.0
    n, seconds, spread = cell.n, cell.run_seconds, cell.rmse
    fixed = min(cell.detail.seconds[0], 0.9 * seconds) if len(cell.detail.seconds) > 1 else 0.0
    rate = min(max(cell.rate_low or 0.5, 0.5), 1.5)
    while (runs := target.shortfall(Mean(cell.estimate, spread)) ** 2) > 2 * FEWEST_RUNS:
        if 2 * seconds - fixed > longest or 2 * n > cell.detail.max_n:
            break
        n, seconds, spread = 2 * n, 2 * seconds - fixed, spread / 2**rate
    return n, runs, seconds * runs
