"""Telling a row that adds up the others from an activity that happens to have such a name."""

import math
import re
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from vrbench_models.projects.files.table import Table

_SPAN = "(project )?(duration|time|length|days|weeks|months|hours)"
_SURELY = re.compile(
    rf"((project|grand|overall|sub)[- ]?)?totals?( project)?( {_SPAN})?( \(.*\))?|"
    rf"(project|overall) {_SPAN}|critical path( {_SPAN})?|(projekt)?gesamt(dauer|summe)?|insgesamt|"
    "totale|totaal|razem|итого|合计|总计|合計"
)
_OF_A_PART = re.compile(r".+ (sub)?totals?|(sub)?totals?( for| of|:)? .+|(zwischen)?summe .+")
_BARE_SUM = re.compile("sum|summe|somme|suma")
_ROUNDING = 0.005


def named_like_totals(table: Table) -> dict[int, str]:
    """Those rows that have no predecessors, each with the words that suggest it."""
    found = {}
    for line, links in table.joined("predecessors").items():
        for k in {0, *table.columns["activity"]}:
            name = " ".join(table.rows[line][k].lower().split()).rstrip(": ")
            is_like = any(each.fullmatch(name) for each in (_SURELY, _OF_A_PART, _BARE_SUM))
            if is_like and not re.search(r"\w", links):
                found[line] = name
    return found


def total_rows(
    names: Mapping[int, str], links: Mapping[int, set[int]], durations: Mapping[int, float]
) -> set[int]:
    """Of the rows with such `names`. None is a total if something waits for it."""
    awaited = set[int]().union(*links.values())
    names = {line: name for line, name in names.items() if line not in awaited}
    tasks = [line for line in links if line not in names]
    totals = set()
    for line, name in names.items():
        start = max((other for other in names if other < line), default=0)
        above, section = [t for t in tasks if t < line], [t for t in tasks if start < t < line]
        parts = (tasks, above, section)
        adds_up = line not in durations or any(_adds_up(line, p, links, durations) for p in parts)
        is_last = line > max(tasks, default=0)
        if _is_total(line, name, adds_up, is_last):
            totals.add(line)
    return totals


def _is_total(line: int, name: str, adds_up: bool, is_last: bool) -> bool:
    if _SURELY.fullmatch(name):
        is_clear = adds_up or is_last or name.startswith("sub")
    elif not adds_up:
        return False
    else:
        is_clear = is_last or bool(_OF_A_PART.fullmatch(name))
    if not is_clear:
        raise ValueError(
            f"line {line}: {name!r} could be an activity or a total; rename it, or delete the row"
        )
    return True


def _adds_up(
    line: int, tasks: Sequence[int], links: Mapping[int, set[int]], durations: Mapping[int, float]
) -> bool:
    """Whether its duration is the sum of theirs, or their longest path."""
    own = {task: durations.get(task, 0.0) for task in tasks}
    finish: dict[int, float] = {}
    try:
        for task in TopologicalSorter({t: links[t] & own.keys() for t in own}).static_order():
            finish[task] = own[task] + max((finish.get(t, 0.0) for t in links[task]), default=0.0)
    except CycleError:  # which is reported later
        return True
    totals = sum(own.values()), max(finish.values(), default=0.0)
    return any(math.isclose(durations[line], total, rel_tol=_ROUNDING) for total in totals)
