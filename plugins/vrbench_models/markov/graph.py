"""What the graph of a chain shows with no linear algebra."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import vrbench as vb

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Mask: TypeAlias = NDArray[np.bool_]

_FARTHEST = 640.0  # exp(-640) is still a normal number, with room for a probability beside it


def sources(matrix: csr_array) -> NDArray[np.intp]:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def only(matrix: csr_array, kept: Mask) -> csr_array:
    """A copy with just the `kept` entries, in their order."""
    result = matrix.copy()
    result.data[~kept] = 0
    result.eliminate_zeros()
    return result


def distances(matrix: Any, origins: Any) -> vb.Array:
    """The fewest jumps from any of `origins` to each state; inf if there is no path."""
    from scipy.sparse.csgraph import dijkstra

    return np.asarray(dijkstra(matrix, indices=origins, min_only=True, unweighted=True))


def leads_to(matrix: csr_array, goal: Mask) -> Mask:
    """The states from which some path enters `goal`."""
    return np.isfinite(distances(matrix.T, np.flatnonzero(goal)))


def resting_state(jumps: csr_array, rates: vb.Array, start: int, target: Mask) -> int:
    """The slowest state of the loop that likeliest jumps lead into, or -1 if they lead to a stop.

    Each row of `jumps` must have its likeliest entry first.
    """
    path: dict[int, int] = {}
    state = start
    while state not in path:
        if target[state] or jumps.indptr[state] == jumps.indptr[state + 1]:
            return -1
        path[state] = len(path)
        state = int(jumps.indices[jumps.indptr[state]])
    return min(list(path)[path[state] :], key=lambda each: rates[each])


def likeliest_paths(
    jumps: csr_array, in_time: vb.Array, target: Mask, home: int
) -> tuple[vb.Array, NDArray[np.int32]]:
    """For each state, the odds along its best path to the target, and the next state on that path.

    No path enters `home`. Where there is no next state, it is negative.

    A jump's odds are its probability over that of the likeliest one (and of any that give up), not
    over 1. That credits a path with the many ways of dawdling along it, and gives a birth-death
    chain its true rate of decay. They are multiplied by the chance `in_time` of jumping at all.
    """
    from scipy.sparse.csgraph import dijkstra

    size, rows = jumps.shape[0], sources(jumps)
    onward = (jumps.indices != home) & ~target[rows] & (in_time[rows] > 0)
    onward &= leads_to(only(jumps, onward), target)[jumps.indices]
    lost = np.bincount(rows, jumps.data * ~onward, size)
    costs = only(jumps, onward)
    rows, likeliest = sources(costs), np.zeros(size)
    np.maximum.at(likeliest, rows, costs.data)
    costs.data = np.log((likeliest + lost)[rows]) - np.log(costs.data) - np.log(in_time[rows])
    costs.data = np.maximum(costs.data, 1e-12)  # of equally likely paths, the shortest
    goals = np.flatnonzero(target)
    far, following, _ = dijkstra(costs.T, indices=goals, min_only=True, return_predecessors=True)
    return np.where(np.isfinite(far), np.exp(-np.minimum(far, _FARTHEST)), 0.0), following


def failures(jumps: csr_array, near: vb.Array, origin: int) -> Mask:
    """The jumps that come nearer the target, and the unlikely ones that lead away from `origin`."""
    rows, depth = sources(jumps), distances(jumps, [origin])
    unlikely = jumps.data < jumps.data[jumps.indptr[rows]] / 2
    outward = (depth[jumps.indices] > depth[rows]) & (near[jumps.indices] > 0)
    nearer = (near[jumps.indices] > near[rows] * (1 + 1e-9)) & (jumps.indices != origin)
    return np.asarray(nearer | (unlikely & outward))
