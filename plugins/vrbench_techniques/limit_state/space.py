"""Standard normal space, where a limit state lives."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

import vrbench as vb

Margin: TypeAlias = Callable[[vb.Array], vb.Array]
Mask: TypeAlias = NDArray[np.bool_]

REACH = 9.0  # an input lies further out than this with probability 2e-19


def confined(model: vb.LimitState, reach: float = REACH) -> Margin:
    """The margin at points of shape (..., dim), with every coordinate held within `reach`.

    Real limit states are often undefined where no sample would ever go, as for a negative mass.
    """

    def margin(z: vb.Array) -> vb.Array:
        rows = z.reshape(-1, z.shape[-1], order="F").clip(-reach, reach)
        with np.errstate(over="ignore", divide="ignore"):
            margins = np.asarray(model.margin(rows), dtype=np.float64)
        return margins.reshape(z.shape[:-1], order="F")

    return margin


def normals(rng: np.random.Generator, n: int, dim: int) -> vb.Array:
    return vb.normal_quantile(vb.uniforms(rng, n, dim))


def around(points: vb.Array, offsets: vb.Array) -> vb.Array:
    """Every offset from every point, shape (offsets, points, dim), with contiguous coordinates."""
    return np.add(offsets[:, None], points, order="F")


def dot(x: vb.Array, y: vb.Array) -> vb.Array:
    """Inner products along the last axis."""
    return np.asarray(np.einsum("...j,...j->...", x, y))


def length(z: vb.Array) -> vb.Array:
    """Distances from the origin: never quite 0, so that they can divide."""
    return np.sqrt(dot(z, z) + 1e-100)
