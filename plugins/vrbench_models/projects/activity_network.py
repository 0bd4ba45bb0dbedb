"""The 13-arc stochastic activity network of SSJ's examples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import vrbench as vb
from vrbench_models.projects.laws import EXPONENTIAL, NORMAL
from vrbench_models.projects.network import Network
from vrbench_models.projects.schedule import Project, Schedule

_ARCS = (  # law, nominal duration, the arcs before it
    (NORMAL, 13.0, ()),
    (NORMAL, 5.5, ()),
    (EXPONENTIAL, 7.0, (0,)),
    (NORMAL, 5.2, (0,)),
    (EXPONENTIAL, 16.5, (0,)),
    (EXPONENTIAL, 14.7, (1, 2)),
    (EXPONENTIAL, 10.3, (3,)),
    (EXPONENTIAL, 6.0, (3,)),
    (EXPONENTIAL, 4.0, (7,)),
    (EXPONENTIAL, 20.0, (7,)),
    (NORMAL, 3.2, (4, 5, 9)),
    (NORMAL, 3.2, (6,)),
    (EXPONENTIAL, 16.5, (8, 11)),
)


@vb.model(truth=vb.Reference(0.1130225, 5e-7, "32 scramblings of 2^20 Sobol points, conditioned"))
@dataclass(frozen=True)
class ActivityNetwork(Project):
    """The chance that the longest path through SSJ's 13-arc network exceeds a deadline.

    Five arcs are normal, with a deviation of a quarter of the mean and cut at 0; the rest are
    exponential. Path lengths are its controls. Each of its six paths crosses exactly one of arcs
    4, 5, 6, 8 and 9, which conditioning integrates out.
    """

    deadline: float = 90.0

    @cached_property
    def _schedule(self) -> Schedule:
        laws, nominal, before = zip(*_ARCS, strict=True)
        return Schedule(Network(before), np.array(nominal), laws, self.deadline)

    def _cut(self) -> Sequence[int]:
        return (4, 5, 6, 8, 9)
