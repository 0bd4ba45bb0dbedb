"""Lost calls at a telephone exchange."""

from dataclasses import dataclass
from functools import cached_property

import vrbench as vb
from vrbench_models.markov.stopped import Moves, Question, State, Stopped, explore, ratio
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class TelephoneExchange(Stopped):
    """The share of calls that find all `lines` busy, when `load` erlangs are offered.

    Calls arrive as a Poisson process, so this is the share of time with every line busy. A
    replication is one regenerative cycle from the likeliest number of busy lines. The question is
    Hopmans and Kleijnen's ("Importance Sampling in Systems Simulation: A Practical Failure?", as
    Wilson reports it); the model, Erlang's loss system, and its parameters are ours.
    """

    lines: int = 12
    load: float = 5.0

    estimand = staticmethod(ratio)

    def __post_init__(self) -> None:
        check_range(self, "lines", 1, 100_000, whole=True)
        check_range(self, "load", 1e-6, 1e6)

    def _moves(self, state: State) -> Moves:
        (busy,) = state
        yield self.load * (busy < self.lines), (busy + 1,)
        yield busy, (busy - 1,)

    @cached_property
    def question(self) -> Question:
        rates, states = explore((min(int(self.load), self.lines - 1),), self._moves, cycle=True)
        busy = states[:, 0]
        return Question(rates, busy == self.lines, measure="share", damage=busy)
