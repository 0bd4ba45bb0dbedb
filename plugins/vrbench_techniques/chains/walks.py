"""Simulating a finite chain from its matrix, for the rewrites that make a new one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import vrbench as vb

_CELLS = 128


class Inversion(NamedTuple):
    """The rows' distribution functions, with Chen and Asau's guide to where a search starts."""

    cumulative: vb.Array
    guide: NDArray[np.uint32]

    @staticmethod
    def of(matrix: vb.Array) -> "Inversion":
        sums = cumulative(matrix)
        return Inversion(sums, _guide(sums))


def cumulative(matrix: vb.Array) -> vb.Array:
    """The running sums of each row, which reach exactly 1 at its last possible state."""
    sums = np.cumsum(matrix, axis=1, dtype=float)
    if np.min(matrix) < 0 or not np.abs(sums[:, -1] - 1).max() < 1e-9:
        raise ValueError("each row of a transition matrix must hold probabilities that sum to 1")
    return np.asarray(sums / sums[:, -1:])


def chain(matrix: vb.Array, rewards: vb.Array, start: int, steps: int) -> vb.Sampled:
    """The `RewardChain` with these parts, as a model. Rewards are broadcast over the matrix."""
    table, earned = Inversion.of(matrix), np.broadcast_to(rewards, matrix.shape).astype(float, "C")
    model: vb.Sampled = vb.derive(
        streams=("steps",),
        simulate=lambda streams: walk(streams, 0, np.full(streams.n, steps), table, earned, start),
        start_state=start,
        step_count=steps,
        step_matrix=matrix,
        step_rewards=earned,
    )
    return model


@vb.jit
def walk(
    streams: vb.Streams,
    skip: int,
    steps: NDArray[np.intp],
    table: Inversion,
    rewards: vb.Array,
    start: int,
) -> vb.Array:
    """The reward of `steps[i]` steps in replication i, on the draws after the first `skip`.

    Replications advance side by side, so that none waits on its own last look-up.
    """
    n, (sums, guide) = len(steps), table
    states, totals, u = np.full(n, start, np.uint32), np.zeros(n), np.empty(n)
    for step in range(steps.max()):
        for i in range(n):
            u[i] = vb.draw(streams, i, 0, skip + step)
        for i in range(n):
            x = states[i]
            y = guide[x, np.uint32(u[i] * _CELLS)]
            while sums[x, y] < u[i]:
                y = np.uint32(y + 1)
            states[i] = y
            totals[i] += rewards[x, y] * (step < steps[i])
    return totals


@vb.jit
def _guide(sums: vb.Array) -> NDArray[np.uint32]:
    guide = np.empty((len(sums), _CELLS + 1), np.uint32)
    for x in range(len(sums)):
        y = 0
        for cell in range(_CELLS + 1):
            while sums[x, y] < cell / _CELLS or sums[x, y] == 0:
                y += 1
            guide[x, cell] = y
    return guide
