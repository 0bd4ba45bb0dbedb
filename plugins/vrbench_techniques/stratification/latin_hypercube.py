"""Latin hypercube sampling."""

from collections.abc import Iterator

import numpy as np

import vrbench as vb
from vrbench_techniques.stratification import digits


@vb.design(
    max_n=digits.MOST_POINTS,
    nelson="DI SA",
    wilson="correlation",
    source="McKay, Beckman and Conover; the variance is Stein's",
)
def latin_hypercube(n: int, dim: int, rng: np.random.Generator) -> Iterator[vb.Array]:
    """Put one point in each of n equal slices of every input, and match the slices at random.

    Input j of point i is (pi_j(i) + U_ij) / n, for independent permutations pi_j. The additive
    part of the response all but drops out of the variance: if it is smooth and there is nothing
    else, the error falls as n^(-3/2). Interactions keep their variance, so the rate is usually 1/2,
    and the variance is never above n / (n - 1) times crude's. One run gives no standard error.

    Each permutation is a keyed bijection of the index, so none is stored.
    """
    bits = digits.digits_for(n)
    rounds = max(4, 56 // max(bits, 1))  # a short index mixes slowly
    keys = digits.random_words(rng, dim, rounds, 2)
    for start, u in digits.uniform_blocks(n, dim, rng):
        _place(u, start, bits, keys)
        yield u.T


@vb.jit
def _place(u: vb.Array, start: int, bits: int, keys: digits.Words) -> None:
    """Move uniforms to their slices. A round carries low digits up, then folds high ones down."""
    mask, half, width = np.uint32((1 << bits) - 1), (bits + 1) // 2 & 31, 0.5**bits
    cells = np.empty(u.shape[1], np.uint32)
    for j in range(len(u)):
        for i in range(len(cells)):
            cells[i] = start + i
        for k in range(keys.shape[1]):
            odd, shift = keys[j, k, 0] | 1, keys[j, k, 1]
            for i in range(len(cells)):
                x = np.uint32((cells[i] * odd + shift) & mask)
                cells[i] = x ^ x >> half
        for i in range(len(cells)):
            u[j, i] = digits.within(cells[i], u[j, i], width)
