"""The tail of a sum of independent steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

import vrbench as vb
from vrbench_models.ranges import check_range
from vrbench_models.walks.walk import Steps, Walk


@vb.model
@dataclass(frozen=True)
class RandomWalk(Walk):
    """P(S_n > n a), for n = `steps` independent steps of mean 1 and a = `slope`.

    Each step is Erlang with `phases` phases, so the sum is too. The parameters are ours.
    """

    steps: int = 20
    slope: float = 2.5
    phases: int = 1

    def __post_init__(self) -> None:
        check_range(self, "steps", 1, 100_000, whole=True)
        check_range(self, "slope", 0, 1000)
        check_range(self, "phases", 1, 16, whole=True)

    @cached_property
    def law(self) -> Steps:
        one = np.ones(1)
        return Steps(one, np.eye(1), np.zeros(1), self.phases, float(self.phases), 0, one)

    @property
    def walk_steps(self) -> float:
        return float(self.steps)

    @property
    def walk_level(self) -> float:
        return float(self.steps * self.slope)

    def truth(self) -> float:
        shape = self.steps * self.phases
        return float(special.gammaincc(shape, shape * self.slope))
