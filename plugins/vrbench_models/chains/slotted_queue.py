"""A queue in discrete time."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import vrbench as vb
from vrbench_models.chains.recursion import Recursion, Rule
from vrbench_models.ranges import check_range

_SOURCES = 3


@vb.model
@dataclass(frozen=True)
class SlottedQueue(Recursion):
    """The mean backlog of a buffer over its first time slots, starting empty.

    In each slot three sources each send a packet with probability `load` / 3, and one packet
    leaves. What would bring the backlog above `capacity` is lost. The model is ours.
    """

    load: float = 0.9
    capacity: int = 30
    steps: int = 50

    def __post_init__(self) -> None:
        check_range(self, "load", 0, _SOURCES)
        check_range(self, "capacity", 1, 1000, whole=True)
        check_range(self, "steps", 1, 10_000, whole=True)

    @cached_property
    def _rule(self) -> Rule:
        p, arrivals = self.load / _SOURCES, range(_SOURCES + 1)
        chances = [math.comb(_SOURCES, k) * p**k * (1 - p) ** (_SOURCES - k) for k in arrivals]
        backlog = np.arange(self.capacity + 1)
        moves = np.clip(np.add.outer(backlog, arrivals) - 1, 0, self.capacity)
        return Rule(np.array(chances), moves.astype(np.int32), backlog / self.steps)
