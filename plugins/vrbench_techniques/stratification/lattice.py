"""Randomly shifted lattice rules."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

import vrbench as vb
from vrbench_techniques.stratification import digits

# Found one component at a time. Each is the odd number whose squared worst-case error, over the
# least that any reaches, is smallest at the worst of n = 2^4, ..., 2^22. The error is that of the
# Korobov space with kernel 2 pi^2 B_2 and weights 0.3 / j. The tests hold the search.
_SEARCHED = """
    1 1482037 1292679 595477 1553875 1944537 1542073 1382675 229989 912443 757059 1921963 947811
    214301 70717 1830455 729263 1509725 571857 1937443 556655 643437 586485 553181 1705447
    178039 992223 754659 1327355 1470843 1512783 255647 209097 835971 631337 1553105 1384385
    699373 651117 358875 1903653 726927 1021363 676637 1227659 985523 1678427 834919 176209
    1203153 1770653 965701 2092751 876903 1181753 806495 1695767 473575 1914049 454981 154287
    640765 117239 107387
"""


@vb.design(
    max_n=digits.MOST_POINTS,
    nelson="DI SA",
    wilson="correlation",
    source="Korobov's rule, with Cranley and Patterson's shift and Hickernell's baker's transform",
)
def lattice(n: int, dim: int, rng: np.random.Generator, baker: bool = True) -> Iterator[vb.Array]:
    """Sample at the multiples of one vector, shifted at random modulo 1, then folded.

    Point i is i z / n + U modulo 1, for a fixed integer vector z and a single uniform vector U.
    The rule is exact for every Fourier term but those of its dual lattice, so it suits periodic
    responses. The baker's transform, x -> 2 min(x, 1 - x), makes any response periodic and raises
    the rate on a smooth one from 1 towards 2. Jumps, unbounded responses and interactions of many
    inputs leave less. At small n, inputs must share components of z, and it can lose to crude.
    One run gives no standard error.

    The first 64 components of z come from a search, and the rest are arbitrary odd numbers.
    """
    vector, shift = generating_vector(dim), vb.uniforms(rng, 1, dim)[0]
    start = 0
    for rows in vb.blocks(n, dim):
        u = np.empty((dim, rows))
        digits.shifted_lattice(u, start, vector, shift, baker)
        yield u.T
        start += rows


@lru_cache(maxsize=64)
def generating_vector(dim: int) -> digits.Words:
    """The vector z, which is the same for every n."""
    searched = np.array(_SEARCHED.split(), np.uint32)
    arbitrary = digits.random_words(np.random.default_rng(0), dim) | 1
    return np.concatenate([searched[:dim], arbitrary[len(searched) :]])
