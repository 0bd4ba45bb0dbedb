"""The recursive rotation estimator."""

import math
from collections.abc import Iterator

import numpy as np

import vrbench as vb

_EDGE = 2.0**-53


@vb.design(
    needs=vb.UnitCube,
    nelson="DI",
    wilson="correlation",
    source="Glynn and Whitt, after Fishman and Huang, as in Glynn, Efficiency Improvement "
    "Techniques",
)
def recursive_rotation(n: int, dim: int, rng: np.random.Generator) -> Iterator[vb.Array]:
    """Pool ever finer rotations: stage k takes the k points (U_k + j) / k, for j below k.

    Each stage has a fresh uniform U_k and is unbiased, and the last is cut down to the points that
    are left. For a smooth f of one input, a stage's sum has a variance that tends to
    (f(1) - f(0))^2 / 12. As n points make sqrt(2 n) stages, their mean has variance
    sqrt(2) (f(1) - f(0))^2 / (12 n^(3/2)): rate 3/4.

    It can be extended without discarding a point, which is its merit; one rotation of all n points
    has rate 1. It arranges the first input only, so with more inputs the rate is 1/2, and it gains
    only the part of the variance that the first explains.
    """
    shifts = vb.uniforms(rng, math.isqrt(2 * n) + 1, 1)[:, 0]
    done = 0
    for rows in vb.blocks(n, dim):
        points = np.empty((1, rows)).T if dim == 1 else vb.uniforms(rng, rows, dim)
        _rotate(points[:, 0], shifts, done, n)
        done += rows
        yield points


@vb.jit
def _rotate(out: vb.Array, shifts: vb.Array, start: int, n: int) -> None:
    """Fill `out` with the points from number `start` on, of the n in all."""
    for k in range(max(int(math.sqrt(2 * start)) - 1, 1), len(shifts) + 1):
        first = k * (k - 1) // 2 - start  # where stage k begins in `out`
        if first >= len(out):
            break
        part = out[max(first, 0) : max(first + k, 0)]
        shift, spacing = shifts[k - 1] + max(-first, 0), 1 / min(k, n - start - first)
        for j in range(len(part)):
            part[j] = min(max((shift + j) * spacing, _EDGE), 1 - _EDGE)
