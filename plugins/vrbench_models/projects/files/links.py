"""Which row each predecessor means."""

import re
import unicodedata
from typing import NamedTuple

from vrbench_models.projects.files.table import Cells, Table

ONLY_PLAIN_LINKS = "only finish-to-start links without a lag are simulated"

_NOTHING = re.compile(r"[-\u2013\u2014_/]*|0|none|nil|null|nan|n/?a|keine|aucune?")
_SEPARATORS = (r"[\n;|]", ",", r"[&+/]|\sand\s", r"\s")  # from the least likely to be in a name
# As in 3SS+2d: in English, German, French and Spanish.
_FINISH_TO_START = ("fs", "ea", "fd", "fc")
_KINDS = "|".join([*_FINISH_TO_START, "ss|ff|sf|aa|ee|ae|dd|df|cc|cf"])
_LAG = r"[-+]\s*\d+(?:[.,]\d+)?\s*(?:%|[^\W\d]+\.?)?\??"
_LINK = re.compile(rf"(.+?)[\s:(]*({_KINDS})\s*({_LAG})?\)?|(.+?)\s*((?=.*[^\d\s]$){_LAG})")


class Link(NamedTuple):
    text: str
    line: int  # of the row that it names; 0 if there is none
    is_plain: bool = True  # from finish to start, without a lag


class Names:
    """One column, taken as the names that predecessors refer to."""

    def __init__(self, by_line: Cells) -> None:
        self.by_line = by_line
        marks = "." if "0" in by_line.values() else ".,"  # with an activity 0, "1,0" is a list
        self._whole = re.compile(rf"0*(\d+)([{marks}](?!000$)0+)?")
        self.lines = {self.key(name): line for line, name in reversed(list(by_line.items()))}

    def key(self, name: str) -> str:
        """A name without its case, spacing or quotes; 1, 01 and 1.0 are the same."""
        name = " ".join(unicodedata.normalize("NFC", name).casefold().split()).strip("'\"[](){} ")
        whole = self._whole.fullmatch(name)
        return whole[1] if whole else name

    def find(self, text: str, level: int = 0) -> list[Link]:
        """The links in a cell. It is split no more than it must be."""
        key = self.key(text)
        if key and key in self.lines:
            return [Link(text, self.lines[key])]
        if _NOTHING.fullmatch(key) and (level < 2 or not key):
            return []
        if typed := self._typed(text.strip()):
            return [typed]
        if level < len(_SEPARATORS):
            pieces = re.split(_SEPARATORS[level], text)
            found = [link for piece in pieces for link in self.find(piece, level + 1)]
            if not found or any(link.line for link in found):
                return found
        return [Link(text.strip(), 0)]

    def _typed(self, text: str) -> Link | None:
        """A name followed by a kind of link, a lag with its unit, or both."""
        found = _LINK.fullmatch(text.lower())
        if not found:
            return None
        name, kind, lag = found[1] or found[4], found[2], found[3] or found[5] or ""
        if self.key(name) not in self.lines or self.key(lag[1:]) in self.lines:  # as in "1a+2a"
            return None
        is_plain = kind in (None, *_FINISH_TO_START) and not re.search("[1-9]", lag)
        return Link(text, self.lines[self.key(name)], is_plain)


def naming(table: Table) -> Names:
    """Of columns such as ID and Name, the one that the predecessors refer to."""
    columns, cells = table.columns["activity"], table.joined("predecessors").values()
    options = {k: Names(table.column(k)) for k in columns}
    lines = {k: [link.line for cell in cells for link in options[k].find(cell)] for k in columns}
    best = max(columns, key=lambda k: (sum(map(bool, lines[k])), len(options[k].lines)))
    for k in columns:
        if lines[k] != lines[best] and all(lines[k]) and len(options[k].lines) == len(table.rows):
            both = f"{table.header[best]!r} or {table.header[k]!r}"
            raise ValueError(f"has predecessors that could refer to {both}; rename one column")
    has_numbers = any(key.isdecimal() for option in options.values() for key in option.lines)
    if lines[best] and not any(lines[best]) and not has_numbers:
        return _row_numbers(table) or options[best]
    return options[best]


def _row_numbers(table: Table) -> Names | None:
    """Some programs export no column of them, though their predecessors count the rows."""
    names = Names({line: str(number) for number, line in enumerate(table.rows, 1)})
    cells = table.joined("predecessors").values()
    last = max((link.line for cell in cells for link in names.find(cell)), default=0)
    if table.first_gap and table.first_gap < last:
        raise ValueError(
            f"line {table.first_gap}: the predecessors are row numbers, and it is not clear "
            "whether this row counts; add a column ID"
        )
    return names if last else None
