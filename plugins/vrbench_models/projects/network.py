"""Precedence graphs and their longest paths, in time linear in activities and arcs."""

from collections.abc import Iterable, Sequence
from graphlib import TopologicalSorter
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

import vrbench as vb

Indices: TypeAlias = NDArray[np.intp]
Links: TypeAlias = Sequence[Sequence[int]]


class Sweep(NamedTuple):
    """One direction through a graph: activity j comes after `links[first[j]:first[j + 1]]`."""

    order: Indices
    first: Indices
    links: Indices

    @staticmethod
    def through(order: Sequence[int], links: Links) -> "Sweep":
        first = np.cumsum([0, *map(len, links)])
        return Sweep(np.array(order, np.intp), first, np.fromiter(chain(*links), np.intp))

    def until(self, activities: Indices) -> "Sweep":
        """The same sweep, stopping once it has passed all of `activities`."""
        last = np.flatnonzero(np.isin(self.order, activities)).max(initial=0)
        return self._replace(order=self.order[: last + 1])


@vb.jit(fastmath={"nnan", "nsz"})
def longest_paths(
    sweep: Sweep, scales: vb.Array, rows: Indices, draws: vb.Array
) -> tuple[vb.Array, vb.Array]:
    """The longest path that ends with each activity, (activities, n), and the longest of all.

    In replication i, activity j lasts `scales[j] * draws[rows[j], i]`. The inner loops run across
    replications, where they vectorise.
    """
    n = draws.shape[1]
    finish, longest, start = np.empty((len(scales), n)), np.zeros(n), np.zeros(n)
    for j in sweep.order:
        for link in range(sweep.first[j], sweep.first[j + 1]):
            earlier = finish[sweep.links[link]]
            for i in range(n):
                start[i] = max(start[i], earlier[i])
        own, draw, scale = finish[j], draws[rows[j]], scales[j]
        for i in range(n):
            own[i] = start[i] + scale * draw[i]
            longest[i] = max(longest[i], own[i])
            start[i] = 0.0
    return finish, longest


class Network:
    """Activities 0, 1, ..., each starting when all those that `before` lists for it are done."""

    def __init__(self, before: Links) -> None:
        self.before = before
        self.after: list[list[int]] = [[] for _ in before]
        for j, earlier in enumerate(before):
            for i in earlier:
                self.after[i].append(j)
        order = list(TopologicalSorter(dict(enumerate(before))).static_order())
        self.forward = Sweep.through(order, before)
        self.backward = Sweep.through(order[::-1], self.after)

    def reach(self, durations: vb.Array) -> tuple[vb.Array, vb.Array]:
        """The longest path that ends with each activity, and the longest that starts with it."""
        fixed = durations, np.zeros(len(durations), np.intp), np.ones((1, 1))
        heads, tails = (longest_paths(way, *fixed)[0] for way in (self.forward, self.backward))
        return heads[:, 0], tails[:, 0]

    def paths(self, durations: vb.Array, ranking: Iterable[int], count: int) -> vb.Array:
        """Up to `count` rows of 0 and 1: the longest path through each activity not yet on one."""
        heads, tails = self.reach(durations)
        found: list[vb.Array] = []
        for activity in ranking:
            if len(found) < count and not any(path[activity] for path in found):
                found.append(np.zeros(len(durations)))
                found[-1][activity] = 1
                for links, lengths in ((self.before, heads), (self.after, tails)):
                    j = activity
                    while links[j]:
                        j = max(links[j], key=lengths.__getitem__)
                        found[-1][j] = 1
        return np.array(found)

    def cut(self, ranking: Iterable[int]) -> list[int]:
        """Activities of which no two share a path, taken greedily in the order of `ranking`."""
        chosen = []
        earlier: set[int] = set()
        later: set[int] = set()
        for activity in ranking:
            if activity not in earlier and activity not in later:
                chosen.append(activity)
                for links, seen in ((self.before, earlier), (self.after, later)):
                    pending = [activity]
                    while pending:
                        fresh = set(links[pending.pop()]) - seen
                        seen |= fresh
                        pending += fresh
        return chosen
