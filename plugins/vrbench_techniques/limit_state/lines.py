"""The probability of failure along a line, on which position is standard normal.

If the line enters the event once, at c, that is Phi(-c). A root that is only near c, or a line that
enters twice, would bias it. So the root only divides the line in three: a short window about it is
sampled, and the rest is taken as safe before and failed after, which one more sample corrects.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_techniques.limit_state.space import Tally

# The margins at some positions, one on each of the lines with these numbers.
Along = Callable[[vb.Array, NDArray[np.intp]], vb.Array]

ENDLESS = 40.0  # a position beyond which no probability is left in a float

_FURTHEST = 8.0
_WINDOW = 0.04  # on each side: sampling it adds a relative variance of (0.04 c)^2
_FIRST_STRIDE, _STRIDE_GROWTH = 0.5, 3  # four strides then cross the whole line
_SECANT_STEPS, _MOST_REFINEMENTS = 4, 12


def probabilities(
    along: Along,
    guesses: vb.Array,
    starts: vb.Array,
    factors: vb.Array,
    tally: Tally,
    rng: np.random.Generator,
) -> vb.Array:
    """Unbiased estimates of each line's probability beyond its start, times its factor."""
    lines = np.arange(len(guesses))
    root = _root(along, guesses)
    low, high = np.maximum(root - _WINDOW, starts), np.maximum(root + _WINDOW, starts)
    inside = low + (high - low) * rng.random(len(lines))
    window = _density(inside) * (high - low) * factors

    # Half of the corrections go where the line is likeliest, and half as far out as the root.
    spread = np.maximum(np.abs(root), 1.0).clip(max=_FURTHEST / 2)
    outside = rng.standard_normal(len(lines)) * np.where(rng.random(len(lines)) < 0.5, 1, spread)
    weight = 2 * _density(outside) / (_density(outside) + _density(outside / spread) / spread)
    weight *= factors * (outside >= starts) * ((outside < low) | (outside > high))
    margins = np.ones(len(lines))
    margins[weight > 0] = along(outside[weight > 0], lines[weight > 0]) if weight.any() else 1
    assumed = vb.normal_cdf(-high) * factors - weight * (outside > high)
    failed = tally.failures(along(inside, lines), window) + tally.failures(margins, weight)
    return tally.add(assumed + failed)


def _root(along: Along, guesses: vb.Array) -> vb.Array:
    """Where each line enters the event, to within half the window; or the end of its search."""
    safe, failed = _Ends(len(guesses), -np.inf), _Ends(len(guesses), np.inf)

    def probe(t: vb.Array, lines: NDArray[np.intp]) -> None:
        margins = _finite(along(t, lines))
        for ends, chosen in ((safe, margins > 0), (failed, margins <= 0)):
            ends.places[lines[chosen]], ends.margins[lines[chosen]] = t[chosen], margins[chosen]

    root = guesses.clip(-_FURTHEST, _FURTHEST)
    lines, stride = np.arange(len(guesses)), _FIRST_STRIDE
    while len(lines):  # stride onwards from a safe point, and back from a failed one
        probe(root[lines], lines)
        way = np.isinf(failed.places[lines]) * 1.0 - np.isinf(safe.places[lines])
        is_open = (way != 0) & (way * root[lines] < _FURTHEST)
        lines, way = lines[is_open], way[is_open]
        root[lines] = (root[lines] + way * stride).clip(-_FURTHEST, _FURTHEST)
        stride *= _STRIDE_GROWTH
    bracketed = lines = np.flatnonzero(np.isfinite(failed.places - safe.places))
    for step in range(_MOST_REFINEMENTS):
        lines = lines[failed.places[lines] - safe.places[lines] > 1.01 * _WINDOW]
        if not len(lines):
            break
        low, high = safe.places[lines], failed.places[lines]
        share = safe.margins[lines] / (safe.margins[lines] - failed.margins[lines])
        if step >= _SECANT_STEPS:  # the margin is far from straight
            probe((low + high) / 2, lines)
            continue
        # Aim just short of the secant's root, or just past it, so that two steps close the bracket.
        aim = low + share * (high - low) + (_WINDOW / 2) * np.where(share < 0.5, 1, -1)
        probe(aim.clip(low, high), lines)
    root[bracketed] = (safe.places[bracketed] + failed.places[bracketed]) / 2
    return root


class _Ends:
    """One end of each line's bracket."""

    def __init__(self, count: int, nowhere: float) -> None:
        self.places, self.margins = np.full(count, nowhere), np.zeros(count)


def _finite(margins: vb.Array) -> vb.Array:
    return np.nan_to_num(margins, nan=1e300, posinf=1e300, neginf=-1e300)


def _density(t: vb.Array) -> vb.Array:
    return np.asarray(np.exp(-t * t / 2) / math.sqrt(2 * math.pi))
