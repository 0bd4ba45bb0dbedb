"""The tail of a sum along a Markov chain."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import vrbench as vb
from vrbench_models.ranges import check_range
from vrbench_models.walks.walk import Steps, Walk


@vb.model
@dataclass(frozen=True)
class MarkovWalk(Walk):
    """P(Z_1 + ... + Z_n > n a) for a chain Z on -1, 0 and 1, with n = `steps` and a = `slope`.

    The chain starts uniform, keeps its value with probability `stay`, and otherwise takes one of
    the other two. The setting is Glynn's ("Efficiency Improvement Techniques"); the chain is ours.
    """

    steps: int = 50
    slope: float = 0.7
    stay: float = 0.5

    def __post_init__(self) -> None:
        check_range(self, "steps", 1, 10_000, whole=True)
        check_range(self, "slope", -1, 0.9999)
        check_range(self, "stay", 0.001, 0.999)

    @cached_property
    def law(self) -> Steps:
        transitions = np.where(np.eye(3), self.stay, (1 - self.stay) / 2)
        return Steps(np.full(3, 1 / 3), transitions, np.arange(-1.0, 2), 0, 1.0, 0, np.ones(3))

    @property
    def walk_steps(self) -> float:
        return float(self.steps)

    @property
    def walk_level(self) -> float:
        """Halfway between two whole numbers, so that rounding cannot decide a tie."""
        return math.floor(round(self.steps * self.slope, 9)) + 0.5

    def truth(self) -> float:
        """From the joint law of the state and the sum, carried forward step by step."""
        sums = np.arange(-self.steps, self.steps + 1)
        joint = np.tile((sums == 0) / 3, (3, 1))
        for _ in range(self.steps):
            moved = self.law.transitions.T @ joint
            joint = np.array([np.roll(row, z) for z, row in zip((-1, 0, 1), moved, strict=True)])
        return float(joint[:, sums > self.walk_level].sum())
