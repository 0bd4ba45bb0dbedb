"""Binary digits of points, for the designs that put one point in each of n slices of an axis."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

import vrbench as vb

Words: TypeAlias = NDArray[np.uint32]

MOST_POINTS = 2**32  # an index is one word


def random_words(rng: np.random.Generator, *shape: int) -> Words:
    """Independent words of 32 random bits."""
    return np.asarray(rng.bit_generator.random_raw(shape)).astype(np.uint32)


def uniform_blocks(n: int, dim: int, rng: np.random.Generator) -> Iterator[tuple[int, vb.Array]]:
    """The index of each block's first point, and (dim, rows) uniforms for a design to move."""
    start = 0
    for rows in vb.blocks(n, dim):
        yield start, vb.uniforms(rng, rows, dim).T
        start += rows


def digits_for(n: int) -> int:
    """How many binary digits tell n points apart."""
    return int(n - 1).bit_length()


@vb.jit(inline="always")
def reverse(x: np.uint32) -> np.uint32:
    """The 32 bits of x backwards: 2^32 times its radical inverse."""
    x = np.uint32((x >> 1) & 0x55555555 | (x & 0x55555555) << 1)
    x = np.uint32((x >> 2) & 0x33333333 | (x & 0x33333333) << 2)
    x = np.uint32((x >> 4) & 0x0F0F0F0F | (x & 0x0F0F0F0F) << 4)
    x = np.uint32((x >> 8) & 0x00FF00FF | (x & 0x00FF00FF) << 8)
    return np.uint32(x >> 16 | x << 16)


@vb.jit(inline="always")
def within(cell: np.uint32, u: float, width: float) -> float:
    """The point a fraction u through a slice, kept off 0 and 1 where rounding would put it."""
    return min(max((float(cell) + u) * width, 2.0**-53), 1 - 2.0**-53)


@vb.jit
def shifted_lattice(
    out: vb.Array, start: int, vector: Words, shift: vb.Array, folded: bool
) -> None:
    """Fill `out`, (dim, rows), with points `start` onwards of a shifted rank-1 lattice.

    They come in radical-inverse order, so every aligned stretch of 2^k is a shifted lattice too.
    The arithmetic is exact, and a shift from `vb.uniforms` keeps every point off 0 and 1.
    """
    for j in range(len(vector)):
        row, z, delta = out[j], vector[j], shift[j]
        for i in range(len(row)):
            x = np.uint32(reverse(np.uint32(start + i)) * z) * 2.0**-32 - delta
            x = x + 1 if x < 0 else x
            row[i] = 2 * min(x, 1 - x) if folded else x
