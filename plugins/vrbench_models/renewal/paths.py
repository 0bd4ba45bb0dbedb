"""Paths of a renewal process, a few steps at a time, so that the law is inverted on arrays."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_models.renewal.laws import Law

Term = Callable[[vb.Array, vb.Array], vb.Array]
Indices = NDArray[np.intp]

_VALUES = 2**14  # drawn at once, when there are few enough paths


def walk(law: Law, t: float, streams: vb.Streams, term: Term | None) -> vb.Array:
    """Rows: N(t), the age at t, the first renewal time after t, and a sum over the renewals.

    That sum is of `term(u, left)`, for a gap `law.isf(u)` that began with `left` to go.
    """
    paths = np.zeros((4, streams.n))
    paths[1] = t
    running, start = np.arange(streams.n), 0
    while len(running):
        steps = min(4 + start // 4, 4 + _VALUES // len(running))
        everyone = len(running) == streams.n
        u = streams.block(0, start, steps).T if everyone else _draws(streams, running, start, steps)
        times = np.array(law.isf(u), order="C", copy=None)
        going_on, fitted = _advance(running, times, t, paths)
        if term is not None:
            _add(running, term(u, times), fitted, paths[3])
        running, start = going_on, start + steps
    return paths


@vb.jit
def _draws(streams: vb.Streams, running: Indices, start: int, steps: int) -> vb.Array:
    u = np.empty((steps, len(running)))
    for j in range(steps):
        for k in range(len(running)):
            u[j, k] = vb.draw(streams, running[k], 0, start + j)
    return u


@vb.jit
def _advance(running: Indices, times: vb.Array, t: float, paths: vb.Array) -> tuple[Indices, ...]:
    """Take the gaps in `times`, and leave there the time that was left before each.

    Returns the paths that go on, and for each path how many of these gaps ended by t.
    """
    left, over = np.empty(len(running)), np.zeros(len(running))
    fitted, going_on = np.zeros(len(running), np.intp), np.empty(len(running), np.intp)
    for k, i in enumerate(running):
        left[k] = paths[1, i]
    for j in range(len(times)):
        gaps = times[j]
        for k in range(len(running)):
            after, gaps[k] = left[k] - gaps[k], left[k]
            reached = fitted[k] == j
            fits = reached & (after >= 0)
            over[k] = -after if reached else over[k]
            left[k] = after if fits else left[k]
            fitted[k] += fits
    kept = 0
    for k, i in enumerate(running):
        paths[0, i] += fitted[k]
        paths[1, i], paths[2, i] = left[k], t + over[k]
        going_on[kept] = i
        kept += fitted[k] == len(times)
    return going_on[:kept], fitted


@vb.jit
def _add(running: Indices, terms: vb.Array, fitted: Indices, totals: vb.Array) -> None:
    sums = np.zeros(len(running))
    for j in range(len(terms)):
        for k in range(len(running)):
            sums[k] += terms[j, k] if j < fitted[k] else 0.0
    for k, i in enumerate(running):
        totals[i] += sums[k]
