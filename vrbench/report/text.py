"""Tables for a terminal of 100 columns."""

import re
import textwrap
from collections.abc import Sequence

from tabulate import tabulate

from vrbench.judge.cells import Table
from vrbench.records import Plan
from vrbench.report import wording
from vrbench.report.sections import Section, sections

WIDTH = 100


def render(plan: Plan, tables: Sequence[Table]) -> str:
    parts = [paragraph(wording.caption(plan.settings))]
    parts += map(_section, sections(plan, tables))
    return "\n\n".join(parts) + "\n"


def grid(headers: Sequence[str], rows: Sequence[Sequence[str]], flexible: int = 0) -> str:
    """Aligned columns. The `flexible` one wraps if the rest leave it too little room."""
    cells = [[printable(text) for text in row] for row in rows]
    widths = [
        max([len(header) + 2, *(len(row[i]) for row in cells)]) for i, header in enumerate(headers)
    ]
    room = max(WIDTH - sum(widths) + widths[flexible] - 2 * (len(widths) - 1), 8)
    for row in cells:
        row[flexible] = _wrap(row[flexible], room)
    return tabulate(cells, headers, disable_numparse=True)


def _wrap(text: str, room: int) -> str:
    """Break at spaces, or else between the parts of a name."""
    lines = [""]
    for part in re.split(r"(?<=[ +,])|(?=\[)", text):
        if len(lines[-1] + part.rstrip()) > room:
            lines.append("")
        lines[-1] += part
    return "\n".join(piece for line in lines for piece in textwrap.wrap(line, room))


def paragraph(text: str, first: str = "", rest: str = "") -> str:
    return textwrap.fill(
        printable(text), WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


def printable(text: str) -> str:
    """Users' text without line breaks or the characters that command a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _section(section: Section) -> str:
    names = list(section.headers).index("technique")
    lines = [paragraph(section.heading, rest="  "), grid(section.headers, section.rows, names)]
    lines += [paragraph(note, "* ", "  ") for note in section.notes]
    return "\n".join([*lines, paragraph(section.closing)])
