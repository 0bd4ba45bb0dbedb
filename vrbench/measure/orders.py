"""What a worker is asked to do."""

from dataclasses import dataclass

from vrbench.plan.sizes import Counts
from vrbench.records import CellPlan, Phase, Settings


@dataclass(frozen=True)
class Task:
    """One technique's part of a round. A pilot has no counts: it finds the costs."""

    cell: CellPlan
    code: bytes
    counts: Counts = ()


@dataclass(frozen=True)
class Order:
    """One round of one model; or, with no phase, a first look at the model."""

    settings: Settings
    model: str
    code: bytes
    phase: Phase | None = None
    index: int = 0
    tasks: tuple[Task, ...] = ()
    folder: str = ""
    path: tuple[str, ...] = ()  # where the user's imports are found
