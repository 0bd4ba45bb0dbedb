"""A report's tables and sentences, before any format has marked them up."""

from collections.abc import Sequence
from dataclasses import dataclass

from vrbench.judge.cells import Table
from vrbench.records import Plan
from vrbench.report import hints, summary, wording


@dataclass(frozen=True)
class Section:
    title: str
    subtitle: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]
    closing: str

    @property
    def heading(self) -> str:
        return f"{self.title}: {self.subtitle}" if self.subtitle else self.title


def sections(plan: Plan, tables: Sequence[Table]) -> list[Section]:
    """One for each model, and then the summary if there are several."""
    found = [
        Section(
            table.plan.name,
            wording.subtitle(table),
            wording.headers(plan.settings),
            [wording.row(cell, plan.settings) for cell in table.cells],
            wording.notes(table),
            " ".join([wording.advice(table, plan.settings), *hints.combining(table)]),
        )
        for table in tables
    ]
    if standings := summary.standings(tables):
        rows = [each.row() for each in standings]
        places = [text for each in standings if (text := each.places())]
        found.append(Section(summary.TITLE, "", summary.HEADERS, rows, places, summary.LEGEND))
    return found
