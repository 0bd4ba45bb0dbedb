"""Columns that change what a schedule means. Each is honoured, or refused by its name."""

import re

from vrbench_models.projects.files.links import ONLY_PLAIN_LINKS
from vrbench_models.projects.files.table import Cells, Table

_YES = "y|yes|true|1(.0)?|x|ja|wahr|oui|vrai|s[ií]|verdadero|active|on"
_NO = "n|no|false|0(.0)?|nein|falsch|non|faux|falso|inactive|off"
_DROPPED = "inactive|cancell?ed|deleted|removed|inaktiv"
_SPANNING = "(wbs |project )?summary( task)?|level of effort|loe|hammock"
_END = "(start|finish|end|anfang|ende)"
_ANY_LINK = rf"(pr_)?(fs|ss|ff|sf|ea|aa|ee|ae)\b.*|{_END}[-_ ]*(to)?[-_ ]*{_END}.*"
_PLAIN_LINK = r"(pr_)?(fs|ea)|(finish|end|ende)[-_ ]*(to)?[-_ ]*(start|anfang)( \(..\))?"
_NONZERO = r"[-+]?[0.,]*[1-9][\d.,]*\s*(%|[^\W\d]+\.?)?\??"
_FREE = r"|-|none|n/?a|a[sl]ap|as (soon|late) as possible|so (fr.h|sp.t) wie m.glich"
_DATED = (
    r".*\b(earlier|later|must|mandatory|on or|start on|finish on|muss|nicht)\b.*|[sf]n[el]t|m[sf]o"
)
_NO_CALENDAR = ("", "none", "ohne")


def refuse_unsupported(table: Table) -> None:
    """Each such column is harmless while it holds only its default, as it does in most exports."""
    for header, line, value in _values(table, "link"):
        if re.fullmatch(_ANY_LINK, value) and not re.fullmatch(_PLAIN_LINK, value):
            raise _refusal(line, header, value.upper(), ONLY_PLAIN_LINKS)
    for header, line, value in _values(table, "lag"):
        if re.fullmatch(_NONZERO, value):
            raise _refusal(line, header, value, f"{ONLY_PLAIN_LINKS}; make the wait an activity")
    for header, cells in table.playing("constraint"):
        for line, cell in cells.items():
            if re.fullmatch(_DATED, cell.lower()) and not re.fullmatch(_FREE, cell.lower()):
                advice = "dates are not simulated; delete the column to do without them"
                raise _refusal(line, header, cell, advice)
    for header, cells in table.playing("calendar"):
        named = {line: cell for line, cell in cells.items() if cell.lower() not in _NO_CALENDAR}
        for line, cell in named.items():
            if cell != next(iter(named.values())):
                advice = (
                    "all durations must be on one calendar; convert them, and delete the column"
                )
                raise _refusal(line, header, cell, advice)


def inactive_rows(table: Table) -> set[int]:
    lines = {line for _, line, value in _values(table, "status") if re.fullmatch(_DROPPED, value)}
    for role, meaning in (("active", False), ("inactive", True)):
        for header, cells in table.playing(role):
            lines |= {line for line, flag in _flags(header, cells).items() if flag == meaning}
    return lines


def marked_summaries(table: Table) -> dict[int, str]:
    """The rows that are said to span others, each with the header that says so."""
    marked = {n: header for header, n, v in _values(table, "kind") if re.fullmatch(_SPANNING, v)}
    for header, cells in table.playing("summary"):
        # In some programs, a column of this name describes the task.
        if all(re.fullmatch(f"|{_YES}|{_NO}", cell.lower()) for cell in cells.values()):
            marked |= {line: header for line, flag in _flags(header, cells).items() if flag}
    return marked


def _values(table: Table, role: str) -> list[tuple[str, int, str]]:
    """Each header, line and value; a cell may list one value for each predecessor."""
    return [
        (header, line, value.strip())
        for header, cells in table.playing(role)
        for line, cell in cells.items()
        for value in re.split(r"[,;|\n]", cell.lower())
    ]


def _flags(header: str, cells: Cells) -> dict[int, bool]:
    """An empty cell says nothing, unless the column only ever ticks rows."""
    flags = {}
    for line, cell in cells.items():
        if cell and not re.fullmatch(f"{_YES}|{_NO}", cell.lower()):
            raise _refusal(line, header, cell, "write yes or no")
        if cell:
            flags[line] = bool(re.fullmatch(_YES, cell.lower()))
    if flags and all(flags.values()):
        return {line: line in flags for line in cells}
    return flags


def _refusal(line: int, header: str, value: str, advice: str) -> ValueError:
    return ValueError(f"line {line}: the column {header!r} holds {value!r}; {advice}")
