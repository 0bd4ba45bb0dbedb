"""The tail of the steady-state wait in a single-server queue."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import vrbench as vb
from vrbench_models.ranges import check_range
from vrbench_models.walks.walk import Steps, Walk

_GIVE_UP = 18.0  # exp(-18) is 1.5e-8


class _Queue(Walk):
    """The wait has the law of the maximum of a walk whose steps are service less interarrival time.

    A walk that is x below its start has about exp(-decay x) of its first chance to pass the level.
    Plain sampling gives up when that is 1e-8, a relative bias that 1e15 hits could not show.
    """

    level: float
    walk_steps = math.inf

    @property
    def walk_level(self) -> float:
        return float(self.level)

    @cached_property
    def floor(self) -> float:
        decay = -np.linalg.eigvals(self._ladder[1]).real.max()
        return float(-_GIVE_UP / decay)

    @cached_property
    def _ladder(self) -> tuple[vb.Array, vb.Array]:
        """The phase-type law of the maximum: its initial vector and generator.

        Draw the walk as a fluid that falls through the phases of each loss and rises through those
        of each gain. `returns` holds the chances of the rising phase in which it first regains a
        level that it left in a falling one. They solve a Riccati equation, here by Newton's method.
        """
        from scipy.linalg import solve_sylvester

        law = self.law
        losses, gains, rates = np.eye(law.losses), np.eye(law.gains), np.diag(law.loss_rates)
        falling = np.kron(rates, np.eye(law.losses, k=1) - losses)
        rising = law.gain_rate * np.kron(np.eye(len(rates)), np.eye(law.gains, k=1) - gains)
        turn_up = np.kron(rates, np.outer(losses[-1], gains[0]))
        turn_down = law.gain_rate * np.kron(law.transitions, np.outer(gains[-1], losses[0]))
        returns = np.zeros_like(turn_up)
        for _ in range(20):
            returns = solve_sylvester(
                falling + returns @ turn_down,
                rising + turn_down @ returns,
                returns @ turn_down @ returns - turn_up,
            )
        # Tiny entries are now rounding error. Sweeps that add only positive terms restore them.
        pace = -np.add.outer(np.diag(falling), np.diag(rising))
        for _ in range(100):
            onward = np.triu(falling, 1) @ returns + returns @ np.triu(rising, 1)
            returns = np.abs(turn_up + onward + returns @ turn_down @ returns) / pace
        return np.kron(law.initial, losses[0]) @ returns, rising + turn_down @ returns

    def truth(self) -> float:
        from scipy.linalg import expm

        initial, generator = self._ladder
        return float(initial @ expm(generator * self.walk_level).sum(axis=1))


@vb.model
@dataclass(frozen=True)
class WaitingTail(_Queue):
    """The steady-state chance of waiting longer than `level` in a GI/G/1 queue.

    Services have mean 1, and the server is busy a share `load` of the time. Interarrival and
    service times are Erlang, with `arrival_phases` and `service_phases`; with 1 and 1 the queue is
    M/M/1. The parameters are ours.
    """

    level: float = 10.0
    load: float = 0.5
    arrival_phases: int = 2
    service_phases: int = 2

    def __post_init__(self) -> None:
        check_range(self, "level", 0, 1e5)
        check_range(self, "load", 0.001, 0.99)
        check_range(self, "arrival_phases", 1, 16, whole=True)
        check_range(self, "service_phases", 1, 16, whole=True)

    @cached_property
    def law(self) -> Steps:
        gains, losses = self.service_phases, self.arrival_phases
        rates = np.full(1, float(losses * self.load))
        return Steps(np.ones(1), np.eye(1), np.zeros(1), gains, float(gains), losses, rates)


@vb.model
@dataclass(frozen=True)
class ModulatedQueue(_Queue):
    """The steady-state chance of waiting longer than `level` when arrivals come in bursts.

    Services are exponential with mean 1. Interarrival times are exponential too, at a rate that is
    `burst` times as high in one of two regimes, and the regime changes with probability `switch` at
    each arrival. The server is busy a share `load` of the time. The chain of regimes is reversible,
    so the walk may run forwards. The model is ours.
    """

    level: float = 40.0
    load: float = 0.5
    burst: float = 4.0
    switch: float = 0.2

    def __post_init__(self) -> None:
        check_range(self, "level", 0, 1e5)
        check_range(self, "load", 0.001, 0.99)
        check_range(self, "burst", 1, 1000)
        check_range(self, "switch", 0.001, 0.999)

    @cached_property
    def law(self) -> Steps:
        transitions = np.where(np.eye(2), 1 - self.switch, self.switch)
        rates = np.array([1, self.burst]) * self.load * (1 + 1 / self.burst) / 2
        return Steps(np.full(2, 0.5), transitions, np.zeros(2), 1, 1.0, 1, rates)
