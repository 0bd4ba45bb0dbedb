"""Replacements of a tool that wears out or breaks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import vrbench as vb
from vrbench_models.chains.recursion import Recursion, Rule
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class ToolWear(Recursion):
    """The mean number of times that a tool is replaced, starting with a new one.

    Each of `steps` jobs breaks the tool with probability `breakage`, and otherwise adds 1 to its
    wear with probability `wear`. A tool that breaks, or whose wear reaches `limit`, is replaced
    before the next job. Wear makes replacements regular, and breakage makes them come by surprise.
    The model is ours.
    """

    wear: float = 0.6
    breakage: float = 0.1
    limit: int = 10
    steps: int = 50

    def __post_init__(self) -> None:
        check_range(self, "wear", 0, 1)
        check_range(self, "breakage", 0, 1)
        check_range(self, "limit", 1, 1000, whole=True)
        check_range(self, "steps", 1, 10_000, whole=True)

    @cached_property
    def _rule(self) -> Rule:
        levels, intact = np.arange(self.limit + 1), 1 - self.breakage
        chances = np.array([intact * (1 - self.wear), intact * self.wear, self.breakage])
        moves = np.minimum(np.add.outer(levels % self.limit, [0, 1, self.limit]), self.limit)
        return Rule(chances, moves.astype(np.int32), (levels == self.limit).astype(float))
