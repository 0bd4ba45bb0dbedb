"""What every reader returns."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

_SHORTEST, _LONGEST = 1e-100, 1e100
_SHOWN = 12


class Activity(NamedTuple):
    name: str
    line: int
    duration: float
    before: Sequence[int]  # positions in the list of activities


class ThreePoints(NamedTuple):
    least: float
    likeliest: float
    greatest: float


class EstimatedActivity(NamedTuple):
    """An activity with a range of its own. Stored runs hold a digest of `Activity` as it is."""

    name: str
    line: int
    duration: float
    before: Sequence[int]
    points: ThreePoints


Activities = Sequence[Activity | EstimatedActivity]


def check_duration(name: str, line: int, duration: float) -> None:
    if duration and not _SHORTEST <= duration <= _LONGEST:
        problem = "a negative" if duration < 0 else "an out-of-range"
        raise ValueError(f"line {line}: activity {name!r} has {problem} duration, {duration}")


def check_order(activities: Activities) -> None:
    """Raise a ValueError unless there are activities, and some order in which to do them."""
    if not activities:
        raise ValueError("has no activities")
    try:
        TopologicalSorter({j: each.before for j, each in enumerate(activities)}).prepare()
    except CycleError as error:
        cycle = [activities[j] for j in error.args[1]]
        names = [each.name for each in cycle]
        if len(names) > _SHOWN:
            names[_SHOWN - 2 : -2] = ["..."]
        raise ValueError(
            f"line {cycle[0].line}: a cycle, in which each activity waits for the one before: "
            + " -> ".join(names)
        ) from None
