"""Which rows are summaries, and of which others.

A column may say so outright. Codes such as 1.2 and indented names only suggest it, so they are
believed only if the summaries that they make could be real ones.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping

from vrbench_models.projects.files.links import Names
from vrbench_models.projects.files.table import Cells, Table

Parents = dict[int, int]  # the line of each row's summary, by its own

_LEAST_INDENT = 2  # spaces; a single one may just follow a separator


def read_outline(
    table: Table, links: Mapping[int, set[int]], durations: Mapping[int, float]
) -> Parents:
    """`links` holds each row's predecessors, and `durations` lacks the rows that have none."""
    for header, cells in table.playing("level"):
        levels = _levels(cells)
        if levels is not None:
            return _by_levels(levels)
        if not _by_codes(cells) and any(cells.values()):
            line = next(line for line, cell in cells.items() if _levels({line: cell}) is None)
            raise ValueError(f"line {line}: the column {header!r} needs a whole number")
    for header, cells in table.playing("parent"):
        if parents := _by_names(table, header, cells):
            return parents
    possible = (each for each in _suggested(table) if _is_plausible(each, links, durations))
    return next(filter(None, possible), {})


def ancestors(line: int, parents: Parents) -> list[int]:
    found: list[int] = []
    while line in parents and parents[line] not in found:  # a cycle is reported with the others
        line = parents[line]
        found.append(line)
    return found


def _suggested(table: Table) -> Iterator[Parents]:
    for k in dict.fromkeys([*table.columns["code"], *table.columns["activity"]]):
        yield _by_codes(table.column(k))
    for _, cells in table.playing("bare level"):
        levels = _levels(cells)
        yield _by_levels(levels) if levels and _is_nested(list(levels.values()), 1, 1) else {}
    for k in table.columns["activity"]:
        indents = {line: [*table.indents.get(line, ()), *[0] * (k + 1)][k] for line in table.rows}
        is_numbered = all(cell.isdecimal() for cell in table.column(k).values())
        if not is_numbered and _is_nested(list(indents.values()), _LEAST_INDENT, None):
            yield _by_levels(indents)


def _is_plausible(
    parents: Parents, links: Mapping[int, set[int]], durations: Mapping[int, float]
) -> bool:
    """No summary is shorter than a part of it, or linked to one."""
    for line, parent in parents.items():
        is_shorter = 0 < durations.get(parent, 0) < durations.get(line, 0)
        if is_shorter or parent in links[line] or line in links[parent]:
            return False
    return True


def _levels(cells: Cells) -> dict[int, int] | None:
    found = {line: re.fullmatch(r"(\d{1,9})([.,]0+)?", cell) for line, cell in cells.items()}
    levels = {line: int(each[1]) for line, each in found.items() if each}
    return levels if len(levels) == len(cells) else None


def _is_nested(levels: list[int], least_step: int, most_step: int | None) -> bool:
    """It starts at the top, goes down by such steps, and comes up to a level that it has left."""
    open_levels = levels[:1]
    for level in levels:
        step = level - open_levels[-1]
        if step > 0 and least_step <= step <= (most_step or step):
            open_levels.append(level)
        elif level in open_levels:
            del open_levels[open_levels.index(level) + 1 :]
        else:
            return False
    return True


def _by_levels(levels: Mapping[int, int]) -> Parents:
    """A row's summary is the nearest above it of a lower level."""
    parents, above = {}, list[int]()
    for line, level in levels.items():
        while above and levels[above[-1]] >= level:
            above.pop()
        if above:
            parents[line] = above[-1]
        above.append(line)
    return parents


def _by_codes(cells: Cells) -> Parents:
    """1.2 is a part of 1, or of 1.0, if there is a 1.1 too."""
    lines = {re.sub(r"(\.0+)+$", "", code): line for line, code in cells.items()}
    if len(lines) < len(cells):  # the codes are of groups, and not of the rows themselves
        return {}
    wholes = {line: code.rpartition(".")[0] for code, line in lines.items()}
    parents = {
        line: lines[whole]
        for line, whole in wholes.items()
        if whole and whole in lines and (f"{whole}.1" in lines or f"{whole}.01" in lines)
    }
    project = lines.get("0")  # some programs number the whole project so
    if parents and project == min(cells):
        parents = {line: parents.get(line, project) for line in cells if line != project}
    return parents


def _by_names(table: Table, header: str, cells: Cells) -> Parents:
    """Empty if the parents are not rows of this table."""
    options = [Names(table.column(k)) for k in table.columns["activity"]]

    def found_in(names: Names) -> Parents:
        keys = {line: names.key(cell) for line, cell in cells.items() if cell}
        return {line: names.lines[key] for line, key in keys.items() if key in names.lines}

    names = max(options, key=lambda each: len(found_in(each)))
    parents, uses = found_in(names), Counter(map(names.key, names.by_line.values()))
    for line, cell in cells.items():
        if parents and line not in parents and names.find(cell):
            raise ValueError(f"line {line}: the column {header!r} names no row, with {cell!r}")
        if line in parents and uses[names.key(cell)] > 1:
            raise ValueError(f"line {line}: in the column {header!r}, {cell!r} names two rows")
    return parents
