"""Finding a simulation's streams, by watching a few replications on a fixed seed.

Responses are not looked at: nothing is learnt here that a technique ought to pay for.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vrbench.interface.simulation.generator import Opener, Source
from vrbench.interface.simulation.laws import LAWS, Law
from vrbench.interface.simulation.sites import spell
from vrbench.interface.simulation.supply import Cursor
from vrbench.kit.streams import uniforms

REPLICATIONS = 16
_ENOUGH_DRAWS = 20_000
_MOST_STREAMS = 128
_WIDEST = 512


class Stream(NamedTuple):
    """A source, with the number of draws that it makes in a replication."""

    name: str
    source: Source
    typical: int  # three quarters of the replications that use it need no more
    width: int  # how many to prepare for every replication

    @property
    def law(self) -> Law:
        return LAWS[self.source.method]


def discover(replicate: Callable[[Any, Opener], Any]) -> tuple[Stream, ...]:
    """The streams of `replicate(seed, open_stream)`, in the order of their first use."""
    counts: dict[Source, list[int]] = {}
    for seed in range(REPLICATIONS):
        for source, cursor in _watch(replicate, seed).items():
            counts.setdefault(source, []).append(cursor.used)
        if sum(map(sum, counts.values())) > _ENOUGH_DRAWS:
            break
    busiest = set(sorted(counts, key=lambda source: -sum(counts[source]))[:_MOST_STREAMS])
    streams, seen = [], Counter[str]()
    for source, used in counts.items():
        if source in busiest and any(used):
            seen[name := _name(source)] += 1
            name += f"~{seen[name]}" * (seen[name] > 1)
            typical = sorted(used)[3 * len(used) // 4]
            streams.append(Stream(name, source, typical, min(max(used), _WIDEST)))
    return tuple(streams)


def _watch(replicate: Callable[[Any, Opener], Any], seed: int) -> dict[Source, Cursor]:
    rng = np.random.default_rng(seed)
    cursors: dict[Source, Cursor] = {}

    def open_stream(source: Source) -> Cursor:
        base = LAWS[source.method].base
        fresh = Cursor(np.empty(0), lambda _, count: base(uniforms(rng, count, 1)[:, 0]))
        return cursors.setdefault(source, fresh)

    replicate(seed, open_stream)
    return cursors


def _name(source: Source) -> str:
    if source.path:
        return spell(source.path)
    return "".join(f"spawn[{child}]." for child in source.lineage) + source.method
