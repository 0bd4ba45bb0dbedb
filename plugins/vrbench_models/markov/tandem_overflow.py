"""Overflow of two queues in series."""

from dataclasses import dataclass
from functools import cached_property

import vrbench as vb
from vrbench_models.markov.stopped import Moves, Question, State, Stopped, explore
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class TandemOverflow(Stopped):
    """The chance that two queues in series come to hold `buffer` customers before they empty.

    Customers arrive at rate 1 and are served at the rates `first` and `second`; all times are
    exponential, and the system starts empty. The parameters are ours.
    """

    first: float = 4.0
    second: float = 2.0
    buffer: int = 20

    def __post_init__(self) -> None:
        check_range(self, "first", 1e-6, 1e6)
        check_range(self, "second", 1e-6, 1e6)
        check_range(self, "buffer", 1, 500, whole=True)

    def _moves(self, state: State) -> Moves:
        ahead, behind = state
        if ahead + behind < self.buffer:
            yield 1.0, (ahead + 1, behind)
            yield self.first * (ahead > 0), (ahead - 1, behind + 1)
            yield self.second * (behind > 0), (ahead, behind - 1)

    @cached_property
    def question(self) -> Question:
        rates, states = explore((0, 0), self._moves, cycle=True)
        customers = states.sum(axis=1)
        return Question(rates, customers == self.buffer, damage=customers)
