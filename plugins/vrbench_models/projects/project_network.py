"""A project read from a file."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import numpy as np

import vrbench as vb
from vrbench_models.projects.exact import critical_path, markovian
from vrbench_models.projects.files.activity import Activities, EstimatedActivity
from vrbench_models.projects.files.formats import read_project
from vrbench_models.projects.laws import EXPONENTIAL, FIXED, PERT, Law, pert
from vrbench_models.projects.network import Network
from vrbench_models.projects.schedule import Project, Schedule

_LAWS = {"exponential": EXPONENTIAL, "pert": PERT, "fixed": FIXED}


@vb.model
@dataclass(frozen=True)
class ProjectNetwork(Project):
    """The mean completion time of a project, or the chance that it misses a `deadline`.

    `file` is a PSPLIB `.sm` or Patterson `.rcp` instance, or a CSV of activity, predecessors and
    duration. Resources are ignored. Durations are independent, with the file's as their means:
    `exponential`, `fixed` or `pert`. That is the PERT beta on the file's three-point estimates, or
    else from half to one and a half times the mean. Path controls and a cut to condition out are
    found from the graph.
    """

    file: str | Path
    durations: str = "exponential"
    deadline: float | None = None
    _activities: Activities = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.durations not in _LAWS:
            raise ValueError(f"durations must be one of {', '.join(_LAWS)}, not {self.durations!r}")
        object.__setattr__(self, "_activities", read_project(Path(str(self.file)).expanduser()))

    @cached_property
    def _network(self) -> Network:
        return Network([each.before for each in self._activities])

    @cached_property
    def _laws(self) -> list[tuple[float, Law]]:
        """Each activity's mean duration, and its law about that."""
        law = _LAWS[self.durations]
        return [
            pert(*each.points)
            if law is PERT and isinstance(each, EstimatedActivity)
            else (each.duration, law)
            for each in self._activities
        ]

    @cached_property
    def _nominal(self) -> vb.Array:
        return np.array([mean for mean, _ in self._laws], float)

    @cached_property
    def _schedule(self) -> Schedule:
        if self.durations == "fixed":  # nothing varies, so the project is one activity
            length = float(critical_path(self._network, self._nominal))
            return Schedule(Network([[]]), np.array([length]), [FIXED], self.deadline)
        return Schedule(self._network, self._nominal, [law for _, law in self._laws], self.deadline)

    def truth(self) -> float | None:
        """Known for fixed durations, for exponential ones in a narrow network, and at extremes."""
        exact = critical_path(self._network, self._nominal)
        length, deadline = float(exact), self.deadline
        if self.durations == "fixed" or not length:
            return length if deadline is None else float(length > deadline)
        if deadline is None and exact == sum(map(Fraction, map(str, self._nominal))):
            return length  # a single path
        if self.durations == "exponential":
            return markovian(self._network, self._nominal, deadline)
        return None if deadline is None else self._certainly_late(deadline)

    def _certainly_late(self, deadline: float) -> float | None:
        """1 or 0, if the deadline lies outside what PERT durations can give."""
        ranges = [
            (each.points.least, each.points.greatest)
            if isinstance(each, EstimatedActivity)
            else (0.5 * each.duration, 1.5 * each.duration)
            for each in self._activities
        ]
        soonest, latest = (critical_path(self._network, ends) for ends in np.array(ranges).T)
        if deadline >= latest:
            return 0.0
        return 1.0 if deadline < soonest else None
