"""A fault-tolerant computer on a finite mission."""

from dataclasses import dataclass
from functools import cached_property

import vrbench as vb
from vrbench_models.markov.stopped import Moves, Question, State, Stopped, explore
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class FourProcessor(Stopped):
    """The chance that four voting processors lose their majority within a `mission`.

    Each sound processor develops a fault at `rate`, and goes on voting until the fault is dealt
    with, at the rate `recovery`. With probability `transient` it is then sound again; otherwise it
    is retired. The computer fails once the sound processors are no more than the faulty ones.

    The setting is Kioussis and Miller's ("An Importance Sampling Scheme for Simulating the
    Degradation and Failure of Complex Systems During Finite Missions", as Wilson reports it). The
    model and its parameters are ours.
    """

    rate: float = 0.005
    recovery: float = 500.0
    transient: float = 0.5
    mission: float = 10.0

    def __post_init__(self) -> None:
        check_range(self, "rate", 1e-15, 1e6)
        check_range(self, "recovery", 0, 1e9)
        check_range(self, "transient", 0, 1)
        check_range(self, "mission", 0, 1e9)

    def _moves(self, state: State) -> Moves:
        sound, faulty = state
        if sound > faulty:
            yield sound * self.rate, (sound - 1, faulty + 1)
            yield faulty * self.recovery * self.transient, (sound + 1, faulty - 1)
            yield faulty * self.recovery * (1 - self.transient), (sound, faulty - 1)

    @cached_property
    def question(self) -> Question:
        rates, states = explore((4, 0), self._moves, cycle=False)
        sound, faulty = states.T
        return Question(rates, sound <= faulty, horizon=self.mission, damage=-sound)
