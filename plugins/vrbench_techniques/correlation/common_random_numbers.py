"""Common random numbers."""

from typing import Any

import numpy as np

import vrbench as vb
from vrbench_techniques.correlation.needs import TwoSystems

_FIRST_DRAWS = 32


@vb.rewrite(
    needs=TwoSystems,
    nelson="DI",
    wilson="correlation",
    source="Glynn, Efficiency Improvement Techniques",
)
def common_random_numbers(model: TwoSystems, n: int, rng: np.random.Generator) -> Any:
    """Drive two systems with the same inputs, so that their noise cancels when they are compared.

    Var(A - B) = Var A + Var B - 2 Cov(A, B), and the same covariance enters a ratio. It is positive
    when both systems respond to each input in the same direction, and nearly all of the variance
    when they are close. If they respond in opposite directions, the variance can double.

    Functions of uniforms share their columns, from the first on. Models that draw from named
    streams share the streams of the same name, so that one which draws more stays in step. If no
    name is shared, the streams are paired in order.
    """
    a, b = model.systems
    if vb.has(a, vb.UnitCube) and vb.has(b, vb.UnitCube):
        return _by_column(model, a, b)
    if vb.has(a, vb.Streamed) and vb.has(b, vb.Streamed):
        return _by_name(model, a, b)
    raise vb.NotApplicable(
        "needs two systems that are both functions of uniforms (UnitCube), or that both draw from "
        "named streams (Streamed)"
    )


def _by_column(pair: TwoSystems, a: vb.UnitCube, b: vb.UnitCube) -> Any:
    def response(u: vb.Array) -> vb.Array:
        return pair.contrast(a.response(u[:, : a.dim]), b.response(u[:, : b.dim]))

    return vb.derive(pair, dim=max(a.dim, b.dim), response=response)


def _by_name(pair: TwoSystems, a: vb.Streamed, b: vb.Streamed) -> Any:
    theirs = b.streams
    if set(a.streams).isdisjoint(theirs):
        theirs = (*a.streams[: len(theirs)], *theirs[len(a.streams) :])
    names = tuple(dict.fromkeys((*a.streams, *theirs)))
    width = len(names) or 1  # a simulation may draw nothing by inversion, and share its seed alone
    depth = max(getattr(s, "lead", _FIRST_DRAWS) // (len(s.streams) or 1) for s in (a, b))

    def run(system: vb.Streamed, wanted: tuple[str, ...], streams: vb.Streams) -> vb.Array:
        """On its own streams, with the first draws dealt again so that each keeps its name."""
        own = [names.index(name) for name in wanted]
        rows = [turn * width + s for turn in range(len(streams.first) // width) for s in own]
        return system.simulate(
            streams._replace(first=streams.first[rows], names=streams.names[own])
        )

    def simulate(streams: vb.Streams) -> vb.Array:
        return pair.contrast(run(a, a.streams, streams), run(b, theirs, streams))

    return vb.derive(pair, streams=names, lead=max(depth, 1) * width, simulate=simulate)
