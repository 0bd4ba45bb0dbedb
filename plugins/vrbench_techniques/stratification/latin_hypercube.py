"""Latin hypercube sampling."""

from collections.abc import Iterator

import numpy as np

import vrbench as vb
from vrbench_techniques.stratification import digits

_ROUNDS = 5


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
    keys = digits.random_words(rng, dim, _ROUNDS, 2)
    for start, u in digits.uniform_blocks(n, dim, rng):
        _place(u, start, digits.digits_for(n), keys)
        yield u.T


@vb.jit
def _place(u: vb.Array, start: int, bits: int, keys: digits.Words) -> None:
    """Move uniforms to their slices. A round carries low digits up, then folds high ones down."""
    mask, half, width = np.uint32((1 << bits) - 1), (bits + 1) // 2 & 31, 0.5**bits
    for j in range(len(u)):
        row, key = u[j], keys[j]
        for i in range(len(row)):
            x = np.uint32(start + i)
            for k in range(_ROUNDS):
                x = np.uint32((x * (key[k, 0] | 1) + key[k, 1]) & mask)
                x = np.uint32(x ^ x >> half)
            row[i] = digits.within(x, row[i], width)
