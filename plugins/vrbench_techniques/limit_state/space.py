"""Standard normal space, where a limit state lives."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

import vrbench as vb

Margin: TypeAlias = Callable[[vb.Array], vb.Array]
Mask: TypeAlias = NDArray[np.bool_]

REACH = 9.0  # an input lies further out than this with probability 2e-19


def confined(model: vb.LimitState, reach: float = REACH, undefined: float = 0.0) -> Margin:
    """The margin at points of shape (..., dim), with every coordinate held within `reach`.

    Real limit states are often undefined where no sample would ever go, as for a negative mass.
    Such points get the margin `undefined`. By default that is failure, so that a search finds them
    and the sampler that it leads to can weigh them.
    """

    def margin(z: vb.Array) -> vb.Array:
        rows = z.reshape(-1, z.shape[-1], order="F").clip(-reach, reach)
        with np.errstate(over="ignore", divide="ignore"):
            try:
                margins = np.asarray(model.margin(rows), dtype=np.float64)
            except ValueError as error:
                if not hasattr(error, "margins"):
                    raise
                margins = error.margins
        if np.isnan(margins.min(initial=0.0)):
            margins = np.where(np.isnan(margins), undefined, margins)
        return margins.reshape(z.shape[:-1], order="F")

    return margin


class Tally:
    """Turns margins and weights into an importance sampler's responses, and diagnoses those.

    A NaN margin counts as safe, and its weight towards the probability of being `undefined`.
    """

    def __init__(self) -> None:
        self._weights, self._rows, self._undefined = vb.Weights(), 0, 0.0

    def responses(self, margins: vb.Array, weights: vb.Array) -> vb.Array:
        return self.add(self.failures(margins, weights))

    def failures(self, margins: vb.Array, weights: vb.Array) -> vb.Array:
        if np.isnan(margins.min(initial=0.0)):
            self._undefined += float(weights[np.isnan(margins)].sum())
        return (margins <= 0) * weights

    def add(self, responses: vb.Array) -> vb.Array:
        self._rows += len(responses)
        return self._weights.add(responses)

    def diagnose(self) -> dict[str, object]:
        return {**self._weights.diagnose(), "undefined": self._undefined / max(self._rows, 1)}


def is_costly(model: vb.LimitState) -> bool:
    return bool(getattr(model, "costly", False))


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
