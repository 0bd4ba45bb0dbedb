"""The words and rows of a model's table, which every format shares."""

import math
from collections.abc import Sequence

from vrbench.judge.cells import Cell, Table
from vrbench.records import BASELINE, Settings
from vrbench.report import numbers

COST_NAMES = {"cpu": "CPU time", "wall": "wall time", "evaluations": "evaluations"}

# A higher rate is recommended only if it pays within one run of this length.
_LONGEST_WAIT, _MOST_EVALUATIONS = 3600.0, 1e6
_SMALL_RUN = 64
_AGE_OF_THE_UNIVERSE = 4.4e17  # seconds


def headers(settings: Settings) -> tuple[str, ...]:
    """One size gives no rate, so the variance ratio, which needs no clock, takes its place."""
    middle = "rate" if settings.n is None else "var. ratio"
    return "rank", "technique", "verdict", "estimate", middle, "efficiency (95%)", "n"


def row(cell: Cell, settings: Settings) -> tuple[str, ...]:
    """Gains are left out where the answer cannot be trusted."""
    middle = numbers.rate(cell.rate, cell.rate_high)
    if settings.n is not None:
        middle = numbers.figure(cell.variance_ratio)
    shown = cell.trusted or (cell.technique == BASELINE and not cell.failed)
    return (
        str(cell.rank or "-"),
        cell.technique,
        cell.verdict,
        numbers.with_error(cell.estimate, None if cell.rmse == 0 else cell.stderr),
        middle if cell.trusted else "",
        numbers.ratio(cell.efficiency, cell.efficiency_low, cell.efficiency_high) if shown else "",
        numbers.size(cell.n),
    )


def subtitle(table: Table) -> str:
    kpi = f"KPI {table.facts.kpis[0]}; " if table.facts.kpis else ""
    return kpi + known_value(table)


def known_value(table: Table) -> str:
    facts = table.facts
    if facts.fault:
        return "the model failed"
    if facts.truth is None:
        return "no known value, so the techniques are tested against one another"
    value = numbers.with_error(facts.truth, facts.truth_stderr)
    source = f" ({facts.source})" if facts.source else ""
    return f"{'reference' if facts.truth_stderr else 'exact'} value {value}{source}"


def notes(table: Table) -> list[str]:
    """Warnings about the model; the cells' notes, each once; then what was skipped."""
    who: dict[str, list[str]] = {}
    for cell in table.cells:
        weights = f"effective sample size {numbers.figure(cell.ess)}" if cell.ess else ""
        if weights and cell.weight_tail is not None:
            weights += f", weight tail {cell.weight_tail:.2f}"
        own = cell.note.removesuffix("; ".join(table.facts.warnings)).removesuffix("; ")
        if note := "; ".join(filter(None, [own, weights])):
            who.setdefault(note, []).append(cell.technique)
    for name, why in table.skipped.items():
        who.setdefault(f"skipped: {why}", []).append(name)
    lines = [f"Warning about the model: {each}" for each in table.facts.warnings]
    if table.facts.budget:
        lines.append(f"The model is slow, so each cell had {table.facts.budget:g} s.")
    if table.facts.budget and all((cell.n or 0) < _SMALL_RUN for cell in table.cells):
        lines[-1] += " Runs so small understate techniques that fit coefficients; try --n 128."
    if table.facts.waits and table.facts.cost != "evaluations":
        charged = (
            "so cost here is wall time" if table.facts.cost == "wall" else "which is not charged"
        )
        lines.append(f"The model waits for something that is not its own CPU time, {charged}.")
    lines += [f"{', '.join(names)}: {note}" for note, names in who.items()]
    return lines + ["Unfinished: these figures come from part of the plan."] * (not table.complete)


def advice(table: Table, settings: Settings) -> str:
    """What to use, and what it gains."""
    first = [cell for cell in table.cells if cell.rank == 1]
    if not first:
        return "No technique can be trusted here, so none is recommended; see the notes."
    by_name = {cell.technique: cell for cell in table.cells}
    crude = by_name.get(BASELINE)
    if crude in first:
        alone = sum(cell.trusted for cell in table.cells) == 1
        why = "no other technique is trusted here" if alone else "nothing measurably beats it"
        text = f"Use crude: {'it is the only technique run' if len(by_name) == 1 else why}"
    else:
        text = f"Use {first[0].technique}: {_gain(first[0], crude)}"
        if len(first) > 1:
            text += f"; {_and([cell.technique for cell in first[1:]])} cannot be told apart from it"
    if not set(table.asymptotic_best).isdisjoint(table.budget_best):
        return f"{text}."
    late, early = table.asymptotic_best[0], by_name[table.budget_best[0]]
    when = _when(table)
    if settings.rank_by == "budget":
        return f"In the long run the winner differs: {late}{when and f', {when}'}. {text}."
    if not _is_worth_the_wait(table):
        use = "crude" if early is crude else f"{early.technique}: {_gain(early, crude)}"
        return (
            f"Use {use}. {late} ranks first for its higher rate, but would overtake it only {when}."
        )
    gain = f" (efficiency {numbers.figure(early.efficiency)})" if early.efficiency else ""
    lead = f"Within this budget the winner differs: {early.technique}{gain} gets closest."
    later = f"{late} overtakes it {when}. " if when else ""
    return f"{lead} {later}{text.replace('Use', 'For long runs use', 1)}."


def _when(table: Table) -> str:
    if table.overtaking is None:
        return ""
    if table.facts.cost == "evaluations":
        return f"after about {numbers.figure(table.overtaking, 1)} evaluations"
    if table.overtaking > _AGE_OF_THE_UNIVERSE:
        return "after longer than the age of the universe"
    return f"after about {numbers.duration(table.overtaking)} of {COST_NAMES[table.facts.cost]}"


def _is_worth_the_wait(table: Table) -> bool:
    each = table.facts.wall if table.facts.cost == "evaluations" else 1.0
    is_countless = table.facts.cost == "evaluations" and (table.overtaking or 0) > _MOST_EVALUATIONS
    return not is_countless and (table.overtaking or 0) * each <= _LONGEST_WAIT


def caption(settings: Settings, tables: Sequence[Table]) -> str:
    """How the run was made, so that it can be made again."""
    if settings.budget is None:
        effort = f"{settings.runs} runs of size {settings.n} per cell"
    elif settings.is_budget_default and settings.max_evaluations:
        effort = f"At most {settings.max_evaluations:,} evaluations in all"
    elif settings.is_budget_default and settings.cost == "evaluations":
        effort = "A fixed number of evaluations per cell"
    else:
        effort = f"{settings.budget:g} {'wall' if settings.cost == 'wall' else 'CPU'} s per cell"
        effort += " (more for a slow model)" * any(table.facts.budget for table in tables)
    order = f"rate, then error at equal {COST_NAMES[settings.cost or 'cpu']}"
    if settings.rank_by == "budget":
        order = "the error reached within the budget"
    norm = f" (L_{settings.norm:g} error)" if settings.norm != 2 else ""
    return f"{effort}, seed {settings.seed}. Ranked by {order}{norm}."


def _gain(best: Cell, crude: Cell | None) -> str:
    if best.rmse == 0:
        return "it is exact, to within rounding"
    if best.efficiency is None or math.isinf(best.efficiency):
        return "it is the best trusted technique; crude's error could not be measured"
    gain = f"it is {numbers.figure(best.efficiency)} times as efficient as crude"
    if (
        best.rate
        and best.rate_low
        and best.rate - 0.5 > max(0.06, 1.5 * (best.rate - best.rate_low))
    ):
        return f"{gain} at n = {numbers.size(best.n)}, and gains as n grows (rate {best.rate:.2f})"
    return gain + (
        f" (crude itself is {crude.verdict} here)" if crude and not crude.trusted else ""
    )


def _and(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
