"""Chains of the form X' = move(X, D), with independent inputs D that take a few values."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

import vrbench as vb

States: TypeAlias = NDArray[np.int32]


class Rule(NamedTuple):
    """Input k has probability `chances[k]` and takes x to `moves[x, k]`; y pays `rewards[y]`."""

    chances: vb.Array
    moves: States
    rewards: vb.Array


class Recursion(ABC):
    """The capabilities of a model that sums the rewards of `steps` steps of a `Rule`, from 0."""

    steps: int
    start_state = np.int32(0)

    @cached_property
    @abstractmethod
    def _rule(self) -> Rule: ...

    @property
    def step_count(self) -> int:
        return self.steps

    @property
    def dim(self) -> int:
        return self.steps

    def response(self, u: vb.Array) -> vb.Array:
        return _advance(*self._rule, np.zeros(len(u), np.int32), np.ascontiguousarray(u.T))[1]

    def step_chains(self, states: States, u: vb.Array) -> tuple[States, vb.Array]:
        return _advance(*self._rule, states.astype(np.int32), u[None])

    @cached_property
    def step_matrix(self) -> vb.Array:
        chances, moves, _ = self._rule
        return np.array([np.bincount(row, chances, len(moves)) for row in moves], float)

    @cached_property
    def step_rewards(self) -> vb.Array:
        return np.tile(self._rule.rewards, (len(self._rule.moves), 1))

    def truth(self) -> float:
        return expected_total(self.step_matrix, self.step_rewards, self.steps)


def expected_total(matrix: vb.Array, rewards: vb.Array, steps: int) -> float:
    """The mean reward of `steps` steps from state 0, by backward recursion."""
    ahead, next_reward = np.zeros(len(matrix)), (matrix * rewards).sum(axis=1)
    for _ in range(steps):
        ahead = next_reward + matrix @ ahead
    return float(ahead[0])


@vb.jit
def _advance(
    chances: vb.Array, moves: States, rewards: vb.Array, states: States, u: vb.Array
) -> tuple[States, vb.Array]:
    """Move `states` in place by each row of uniforms in turn, and total their rewards."""
    n = len(states)
    totals, inputs = np.zeros(n), np.zeros(n, np.uint32)
    edges = np.cumsum(chances)[:-1]
    for step in range(len(u)):
        for edge in edges:  # inversion without a branch
            for i in range(n):
                inputs[i] += u[step, i] > edge
        for i in range(n):
            states[i] = moves[np.uint32(states[i]), inputs[i]]
            totals[i] += rewards[np.uint32(states[i])]
            inputs[i] = 0
    return states, totals
