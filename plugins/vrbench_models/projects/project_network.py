"""A project read from a file."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import numpy as np

import vrbench as vb
from vrbench_models.projects.exact import critical_path, markovian
from vrbench_models.projects.files.activity import Activity
from vrbench_models.projects.files.formats import read_project
from vrbench_models.projects.laws import EXPONENTIAL, FIXED, PERT
from vrbench_models.projects.network import Network
from vrbench_models.projects.schedule import Project, Schedule

_LAWS = {"exponential": EXPONENTIAL, "pert": PERT, "fixed": FIXED}


@vb.model
@dataclass(frozen=True)
class ProjectNetwork(Project):
    """The mean completion time of a project, or the chance that it misses a `deadline`.

    `file` is a PSPLIB `.sm` or Patterson `.rcp` instance, or a CSV of activity, predecessors and
    duration. Resources are ignored. Durations are independent, with the file's as their means:
    `exponential`, `pert` (the PERT beta from half to one and a half times the mean) or `fixed`.
    Path controls and a cut to condition out are found from the graph.
    """

    file: str | Path
    durations: str = "exponential"
    deadline: float | None = None
    _activities: list[Activity] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.durations not in _LAWS:
            raise ValueError(f"durations must be one of {', '.join(_LAWS)}, not {self.durations!r}")
        object.__setattr__(self, "_activities", read_project(Path(str(self.file)).expanduser()))

    @cached_property
    def _network(self) -> Network:
        return Network([each.before for each in self._activities])

    @cached_property
    def _nominal(self) -> vb.Array:
        return np.array([each.duration for each in self._activities], float)

    @cached_property
    def _schedule(self) -> Schedule:
        network, nominal, law = self._network, self._nominal, _LAWS[self.durations]
        if law is FIXED:  # nothing varies, so the project is one activity
            network, nominal = Network([[]]), np.array([float(critical_path(network, nominal))])
        return Schedule(network, nominal, [law] * len(nominal), self.deadline)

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
        if deadline is not None and abs(deadline - length) >= length / 2:
            return float(length > deadline)
        return None
