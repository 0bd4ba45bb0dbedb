"""A table of activities, their predecessors and their durations."""

import re
import unicodedata
from collections.abc import Mapping

from vrbench_models.projects.files.activity import Activity, check_duration
from vrbench_models.projects.files.durations import read_durations
from vrbench_models.projects.files.table import Table, read_table

_NOTHING = re.compile(r"[-\u2013\u2014_/]*|0|none|nil|null|nan|n/?a|keine|aucune?")
_TOTAL = re.compile(r"((grand|sub) ?)?totals?( duration)?:?|(sum|summe|gesamt):?", re.IGNORECASE)
_SEPARATORS = (r"[\n;|]", ",", r"[&+/]|\sand\s", r"\s")  # from the least likely to be in a name


def read_sheet(text: str) -> list[Activity]:
    table = read_table(text)
    timed, *rivals = table.columns["duration"]
    if rivals:
        both = f"{table.header[timed]!r} and {table.header[rivals[0]]!r}"
        raise ValueError(f"has two columns of durations, {both}; rename one")
    links = {}
    for line, cells in table.rows.items():
        listed = "\n".join(cells[k] for k in table.columns["predecessors"]).strip()
        if listed or not any(_TOTAL.fullmatch(cells[k]) for k in (0, *table.columns["activity"])):
            links[line] = listed
    names = _naming(table, links)
    for line, name in names.by_line.items():
        if not name:
            raise ValueError(f"line {line}: the activity has no name")
        if (first := names.lines[names.key(name)]) != line:
            raise ValueError(f"line {line}: activity {name!r} is a duplicate of line {first}")
        if not table.rows[line][timed]:
            raise ValueError(f"line {line}: the duration of activity {name!r} is missing")
    durations = read_durations({line: table.rows[line][timed] for line in links}, table.separator)
    positions, activities = {line: j for j, line in enumerate(links)}, []
    for line, name in names.by_line.items():
        check_duration(name, line, durations[line])
        before = set()
        for other, home in names.find(links[line]):
            if not home:
                raise ValueError(f"line {line}: {name!r} has an unknown predecessor, {other!r}")
            before.add(positions[home])
        activities.append(Activity(name, line, durations[line], sorted(before)))
    return activities


class _Names:
    """One column, taken as the names that predecessors refer to."""

    def __init__(self, by_line: Mapping[int, str]) -> None:
        self.by_line = by_line
        marks = "." if "0" in by_line.values() else ".,"  # with an activity 0, "1,0" is a list
        self._whole = re.compile(rf"0*(\d+)([{marks}](?!000$)0+)?")
        self.lines = {self.key(name): line for line, name in reversed(list(by_line.items()))}

    def key(self, name: str) -> str:
        """A name without its case, spacing or quotes; 1, 01 and 1.0 are the same."""
        name = " ".join(unicodedata.normalize("NFC", name).casefold().split()).strip("'\"[](){} ")
        return whole[1] if (whole := self._whole.fullmatch(name)) else name

    def find(self, text: str, level: int = 0) -> list[tuple[str, int]]:
        """The names in a cell, each with its line, or 0. It is split no more than it must be."""
        key = self.key(text)
        if key and key in self.lines:
            return [(text, self.lines[key])]
        if _NOTHING.fullmatch(key) and (level < 2 or not key):
            return []
        if level < len(_SEPARATORS):
            pieces = re.split(_SEPARATORS[level], text)
            found = [name for piece in pieces for name in self.find(piece, level + 1)]
            if not found or any(line for _, line in found):
                return found
        return [(text.strip(), 0)]


def _naming(table: Table, links: Mapping[int, str]) -> _Names:
    """Of columns such as ID and Name, the one that the predecessors refer to."""
    columns = table.columns["activity"]
    options = {k: _Names({line: table.rows[line][k] for line in links}) for k in columns}
    if len(columns) == 1:
        return options[columns[0]]
    homes = {k: [at for cell in links.values() for _, at in options[k].find(cell)] for k in columns}
    best = max(columns, key=lambda k: (sum(map(bool, homes[k])), len(options[k].lines)))
    for k in columns:
        if homes[k] != homes[best] and all(homes[k]) and len(options[k].lines) == len(links):
            both = f"{table.header[best]!r} or {table.header[k]!r}"
            raise ValueError(f"has predecessors that could refer to {both}; rename one column")
    return options[best]
