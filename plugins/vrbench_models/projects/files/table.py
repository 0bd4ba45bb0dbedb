"""Finding the header, the separator and the rows in what a spreadsheet saves."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from vrbench_models.projects.files.headers import REQUIRED, Columns, roles

Cells = dict[int, str]  # of one column, by line


class Table(NamedTuple):
    """The rows below the header, by line number, and the columns that may play each role."""

    rows: dict[int, list[str]]
    header: list[str]
    columns: Columns
    separator: str
    indents: dict[int, list[int]]  # the spaces that were trimmed from the start of each cell
    first_gap: int | None  # the line of the first empty row or remark below the header

    def column(self, k: int) -> Cells:
        return {line: cells[k] for line, cells in self.rows.items()}

    def playing(self, role: str) -> Iterator[tuple[str, Cells]]:
        """The header and the cells of each column with that role."""
        return ((self.header[k], self.column(k)) for k in self.columns[role])

    def joined(self, role: str) -> Cells:
        """The cells of all the columns with that role, one to a line of text."""
        columns = self.columns[role]
        return {n: "\n".join(row[k] for k in columns).strip() for n, row in self.rows.items()}

    def without(self, lines: set[int]) -> "Table":
        return self._replace(rows={n: row for n, row in self.rows.items() if n not in lines})


def read_table(text: str) -> Table:
    declared = re.match(r'\s*"?sep=(.)', text, re.IGNORECASE)
    nearest = (0, 0, list(REQUIRED))
    for separator in declared[1] if declared else ",;\t|":
        for line, cells in _records(text, separator, strict=False):
            columns = roles(cells)
            missing = [role for role in REQUIRED if not columns[role]]
            if not missing:
                rows, first_gap = _body(text, separator, line, cells)
                return Table(rows, cells, columns, separator, _indents(text, separator), first_gap)
            nearest = max(nearest, (len(REQUIRED) - len(missing), -line, missing))
    found, line, missing = nearest
    problem = f"line {-line}: no column for {' or '.join(missing)}" if found else "has no header"
    raise ValueError(f"{problem}; one row must name the columns {', '.join(REQUIRED)}")


def _body(
    text: str, separator: str, header_line: int, header: list[str]
) -> tuple[dict[int, list[str]], int | None]:
    rows, gaps = {}, []
    unfinished = text.count("\n") + 1  # a last line that has no line end
    for line, cells in _records(text, separator, strict=True):
        if line <= header_line:
            continue
        is_remark = not any(cells[1:]) and "".join(cells[:1])[:1] in ("", "#")
        if is_remark or cells == header:
            gaps.append(line)
            continue
        if any(cells[len(header) :]):
            raise ValueError(
                f"line {line}: {len(cells)} cells under {len(header)} headers; put quotes around "
                f"a cell that holds {separator!r}"
            )
        if line == unfinished and any(roles(header[len(cells) :])[role] for role in REQUIRED):
            raise ValueError(f"line {line}: the file is cut short, in the middle of a row")
        rows[line] = cells + [""] * (len(header) - len(cells))
    return rows, min(gaps, default=None)


def _indents(text: str, separator: str) -> dict[int, list[int]]:
    records = _records(text, separator, strict=False, trims=False)
    return {line: [len(cell) - len(cell.lstrip()) for cell in cells] for line, cells in records}


def _records(
    text: str, separator: str, strict: bool, trims: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and its cells."""
    lines = io.StringIO(re.sub(rf'" +(?={re.escape(separator)}|\n|$)', '"', text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=trims, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells] if trims else cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(f"line {line}: a quote is not closed properly ({error})") from None
