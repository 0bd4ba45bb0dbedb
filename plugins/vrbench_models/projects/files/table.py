"""Finding the header, the separator and the rows in what a spreadsheet saves."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

# Headers in lower case, with nothing but a to z: accents drop out, in whichever code page.
_THING = "activity|activities|act|task|tasks|job|node|step|vorgang|aufgabe|tche|activit|actividad"
_LABEL = "id|identifier|name|code|no|nr|number|label|key"
_BEFORE = (
    "predecessors?|preds?|prec|precedents?|precedences?|preceding|precededby|prerequisites?|"
    "dependenc(y|ies)|deps|depends(on)?|after|requires|vorg(ae?)?nger|pre?de?cesseurs?|"
    "predecesor[ae]?s?"
)
_TIME = "time|days|weeks|months|hours|length"
_DURATION = "durations?|dur|dauer|dure?e|duracio?n"
_TYPICAL = f"({_THING}|mean|average|expected|estimated|est|planned|normal)?"
_HEADERS = {  # the first pattern that some column matches decides
    "activity": [f"({_THING})({_LABEL})?|{_LABEL}|wbs|tarea"],
    "predecessors": [f"(immediate|direct)?({_BEFORE})({_THING}|ids?|list)?"],
    "duration": [
        _DURATION,
        f"{_TYPICAL}({_DURATION})((in)?({_TIME}|[dhw]|hrs|minutes))?",
        f"{_TYPICAL}({_TIME})((in)?({_TIME}))?|mean|estimate",
    ],
}


class Table(NamedTuple):
    """The rows below the header, by line number, and the columns that may play each role."""

    rows: dict[int, list[str]]
    header: list[str]
    columns: dict[str, list[int]]
    separator: str


def read_table(text: str) -> Table:
    declared = re.match(r'\s*"?sep=(.)', text, re.IGNORECASE)
    nearest = (0, 0, list(_HEADERS))
    for separator in declared[1] if declared else ",;\t|":
        for line, cells in _records(text, separator, strict=False):
            columns = _roles(cells)
            if all(columns.values()):
                return Table(_body(text, separator, line, cells), cells, columns, separator)
            missing = [role for role, found in columns.items() if not found]
            nearest = max(nearest, (len(columns) - len(missing), -line, missing))
    found, line, missing = nearest
    problem = f"line {-line}: no column for {' or '.join(missing)}" if found else "has no header"
    raise ValueError(f"{problem}; one row must name the columns activity, predecessors, duration")


def _roles(cells: list[str]) -> dict[str, list[int]]:
    words = [
        re.sub(r"\(.*?\)|\[.*?\]|[^a-z]", "", cell.lower().replace("#", "no")) for cell in cells
    ]
    columns = {}
    for role, patterns in _HEADERS.items():
        tiers = ([k for k, word in enumerate(words) if re.fullmatch(p, word)] for p in patterns)
        columns[role] = next(filter(None, tiers), [])
    for k, cell in enumerate(cells):  # a merged header cell spreads over several columns
        if not cell and k - 1 in columns["predecessors"]:
            columns["predecessors"].append(k)
    return columns


def _body(text: str, separator: str, header_line: int, header: list[str]) -> dict[int, list[str]]:
    rows, unfinished = {}, text.count("\n") + 1  # a last line that has no line end
    for line, cells in _records(text, separator, strict=True):
        remark = not any(cells[1:]) and "".join(cells[:1])[:1] in ("", "#")
        if line <= header_line or remark or cells == header:
            continue
        if any(cells[len(header) :]):
            raise ValueError(
                f"line {line}: {len(cells)} cells under {len(header)} headers; put quotes around "
                f"a cell that holds {separator!r}"
            )
        if line == unfinished and any(_roles(header[len(cells) :]).values()):
            raise ValueError(f"line {line}: the file is cut short, in the middle of a row")
        rows[line] = cells + [""] * (len(header) - len(cells))
    return rows


def _records(text: str, separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and its trimmed cells."""
    lines = io.StringIO(re.sub(rf'" +(?={re.escape(separator)}|\n|$)', '"', text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(f"line {line}: a quote is not closed properly ({error})") from None
