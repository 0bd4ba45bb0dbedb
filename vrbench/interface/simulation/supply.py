"""Where a replication's draws come from: buffered streams, and a seed for everything else."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from vrbench.interface.simulation.laws import Transform
from vrbench.kit.compiled import Array
from vrbench.kit.seeds import Seed
from vrbench.kit.streams import Streams

_WIDEST_WINDOW = 4096
_MOST_PENDING = 128


def rows(streams: Streams, start: int, stop: int) -> Streams:
    """The streams of some consecutive replications."""
    first = np.ascontiguousarray(streams.first[:, start:stop])
    return Streams(first, streams.keys[start:stop], streams.flips[start:stop], streams.names)


class Cursor:
    """One replication's place in one stream. Every value is handed out once, and in order.

    `window` holds the first values, and `read(start, count)` gives later ones. The next single
    value is `pending.pop() if pending else refill()`, which callers spell out to save a call.
    """

    __slots__ = ("_fetched", "_origin", "_read", "_window", "pending")

    def __init__(self, window: Array, read: Callable[[int, int], Array]) -> None:
        self._window, self._read = window, read
        self._origin = self._fetched = 0  # the places of the window's start and of `pending`'s end
        self.pending: list[float] = []

    @property
    def used(self) -> int:
        return self._fetched - len(self.pending)

    def shaped(self, shape: tuple[int, ...]) -> Any:
        """The next values as an array; a float if it would have no axes."""
        if shape:
            return self._take(math.prod(shape)).reshape(shape)
        return self.pending.pop() if self.pending else self.refill()

    def refill(self) -> float:
        """Move some values to `pending`, and return the first."""
        ahead = self._origin + len(self._window) - self._fetched
        self.pending = self._take(min(ahead or 1, _MOST_PENDING))[::-1].tolist()
        return float(self.pending.pop())

    def _take(self, count: int) -> Array:
        start = self.used
        self.pending, self._fetched = [], start + count
        if self._fetched > self._origin + len(self._window):
            self._window = self._read(start, max(count, min(start + 16, _WIDEST_WINDOW)))
            self._origin = start
        return self._window[start - self._origin : self._fetched - self._origin]


class Tape:
    """One stream of a block of replications, with its first `width` values transformed at once."""

    def __init__(self, streams: Streams, stream: int, base: Transform, width: int) -> None:
        self._streams, self._stream, self._base = streams, stream, base
        self._heads = np.ascontiguousarray(base(streams.block(stream, 0, width)))

    def cursor(self, row: int) -> Cursor:
        def read(start: int, count: int) -> Array:
            alone = rows(self._streams, row, row + 1)
            return self._base(alone.block(self._stream, start, count)[0])

        return Cursor(self._heads[row], read)


def seeds(streams: Streams) -> Sequence[Seed]:
    """One for each replication. Mirrored rows get unrelated ones, and equal rows equal ones."""
    words = np.column_stack([streams.keys, streams.flips, streams.keys ^ streams.flips])
    return [Seed(row) for row in words]
