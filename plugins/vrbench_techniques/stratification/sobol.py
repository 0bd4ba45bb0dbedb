"""Scrambled Sobol points."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

import vrbench as vb
from vrbench_techniques.stratification import digits

_MOST_INPUTS = 21201  # the extent of Joe and Kuo's direction numbers
_ROUNDS = 2


@vb.design(
    max_n=digits.MOST_POINTS,
    nelson="DI SA",
    wilson="correlation",
    source="Sobol's sequence, with Joe and Kuo's direction numbers and Owen's nested scrambling",
)
def sobol(n: int, dim: int, rng: np.random.Generator) -> Iterator[vb.Array]:
    """Sample at the first n points of Sobol's sequence, with their digits scrambled.

    The points are stratified over many grids of boxes at once. Owen's scrambling flips each binary
    digit at random, given the digits before it, which keeps that balance and makes every point
    uniform. The error falls as n^(-3/2), but for logarithms, on a smooth response, and always
    faster than n^(-1/2) in the end. Jumps, and interactions of many or late inputs, leave little
    gain at a practical n: try `conditional`, `pca` or `brownian-bridge` first. One run gives no
    standard error. Inputs after the 21,201st are independent.

    The flips come from a keyed hash, after Laine and Karras. Any two points have the joint law
    that independent flips would give them, so the variance is exactly Owen's. Unlike those of a
    linear scramble, the errors are close to normal, so that a few runs can measure them.
    """
    bits, inputs = digits.digits_for(n), min(dim, _MOST_INPUTS)
    directions = _directions(inputs, max(bits, 24 - digits.digits_for(inputs)))
    keys = digits.random_words(rng, inputs, _ROUNDS, 3)
    for start, u in digits.uniform_blocks(n, dim, rng):
        _place(u, start, bits, directions, keys)
        yield u.T


@lru_cache(maxsize=64)
def _directions(dim: int, count: int) -> digits.Words:
    """Points 1, 2, 4, ... of SciPy's sequence, first digit in the lowest bit; shape (dim, count).

    Point i is the exclusive or of those that the bits of i select. SciPy must walk to each, so the
    caller asks at once for as many as a few milliseconds will buy.
    """
    from scipy.stats import qmc

    engine = qmc.Sobol(dim, scramble=False, bits=32)
    points = [engine.fast_forward(2**k - engine.num_generated).random(1)[0] for k in range(count)]
    words = (np.stack(points, axis=1) * 2.0**32).astype(np.uint32)
    return np.asarray(sum((words >> k & 1) << (31 - k) for k in range(32)))


@vb.jit
def _place(
    u: vb.Array, start: int, bits: int, directions: digits.Words, keys: digits.Words
) -> None:
    """Move uniforms to the cells of points `start` onwards, where they supply the later digits."""
    rows, width = u.shape[1], 0.5**bits
    points = np.empty(rows, np.uint32)
    for j in range(len(keys)):
        _unscrambled(points, start, directions[j])
        row, key = u[j], keys[j]
        for i in range(rows):
            x = points[i]
            for k in range(_ROUNDS):  # carries run upwards only: from a digit to those after it
                x = np.uint32(x * (key[k, 0] | 1) + key[k, 1])
                x = np.uint32(x ^ x * (key[k, 2] << 1))
            cell = np.uint32(digits.reverse(x) >> (32 - bits))
            row[i] = digits.within(cell, row[i], width)


@vb.jit(inline="always")
def _unscrambled(points: digits.Words, start: int, directions: digits.Words) -> None:
    """One coordinate of an aligned block: its first point, then doubling."""
    points[0] = 0
    for k in range(len(directions)):
        if start >> k & 1:
            points[0] ^= directions[k]
    for k in range(len(directions)):
        later, direction = points[1 << k : 2 << k], directions[k]
        for i in range(len(later)):
            later[i] = points[i] ^ direction
