"""Moments of a sample, stratum by stratum."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import vrbench as vb


def own_probabilities(model: Any) -> vb.Array:
    """A model's `stratum_probabilities`, checked."""
    p = np.asarray(model.stratum_probabilities, dtype=np.float64)
    if p.ndim != 1 or not abs(p.sum() - 1) < 1e-9 or p.min() < 0:
        raise vb.UsageError(f"stratum_probabilities must be a list of chances that sum to 1: {p}")
    return np.asarray(p / p.sum())


def equal_probabilities(strata: int, most: int) -> vb.Array:
    """The chances of `strata` equal strata, or of `most` if that is fewer."""
    if not isinstance(strata, numbers.Integral) or not 1 <= strata <= 2**16:
        raise vb.UsageError(f"strata must be a whole number from 1 to 65536, not {strata!r}")
    count = max(min(strata, most), 1)
    return np.full(count, 1 / count)


class Tally:
    """Counts, means and variances in each stratum, in constant memory.

    Sums are taken about a stratum's first row, in units of each column's largest value, so that
    neither 1e9 plus noise nor values near 1e-200 lose digits.
    """

    def __init__(self, model: object, strata: int) -> None:
        self.estimand: Callable[[vb.Array], Any] | None = getattr(model, "estimand", None)
        self.counts = np.zeros(strata, np.int64)
        self._scale = np.empty(0)

    def add(self, responses: vb.Array, strata: NDArray[np.int64]) -> None:
        y = np.asarray(responses, dtype=np.float64)
        if y.shape[:1] != strata.shape or y.ndim > 1 + (self.estimand is not None):
            raise vb.UsageError(
                f"the model returned responses of shape {y.shape} for strata of shape "
                f"{strata.shape}; expected one response and one stratum for each replication"
            )
        columns = np.ascontiguousarray(y.T).reshape(-1, len(y))
        if not len(self._scale):
            self._scale = np.full(len(columns), 1e-290)
            self._state = np.zeros((len(self.counts), 2 + len(columns), len(columns)))
        largest = np.maximum(columns.max(axis=1), -columns.min(axis=1))
        _accumulate(columns, strata, largest, self._scale, self.counts, self._state)

    @property
    def means(self) -> vb.Array:
        """Shape (strata, columns); zero for an empty stratum."""
        offsets = self._state[:, 1] / np.maximum(self.counts, 1)[:, None]
        return np.asarray(self._state[:, 0] + offsets * self._scale)

    def linearise(self, mean: vb.Array) -> tuple[float, vb.Array, float]:
        """The answer at `mean`, and its gradient there as a direction times a unit of error."""
        if self.estimand is None:
            return float(mean[0]), 1 / self._scale, float(self._scale[0])
        slope = vb.Moments().add([mean * 0.5, mean * 1.5]).gradient(self.estimand)
        unit = float(np.abs(slope * self._scale).max()) or 1.0
        return float(self.estimand(mean)), slope / unit, unit

    def scatters(self, direction: vb.Array) -> vb.Array:
        """Each stratum's sum of squared deviations along a direction."""
        slope = direction * self._scale
        sums, squares = self._state[:, 1] @ slope, self._state[:, 2:] @ slope @ slope
        return np.asarray(np.maximum(squares - sums**2 / np.maximum(self.counts, 1), 0))


@vb.jit
def _accumulate(
    columns: vb.Array,
    strata: NDArray[np.int64],
    largest: vb.Array,
    scale: vb.Array,
    counts: NDArray[np.int64],
    state: vb.Array,
) -> None:
    """For each stratum, `state` holds the first row, the sums, and then the sums of products."""
    width = len(columns)
    for a in range(width):
        if largest[a] > scale[a]:
            shrink, scale[a] = scale[a] / largest[a], largest[a]
            for h in range(len(counts)):
                for b in range(width + 1):
                    state[h, 1 + b, a] *= shrink
                for b in range(width):
                    state[h, 2 + a, b] *= shrink
    unsigned = strata.view(np.uint64)  # spares each index the test for a negative value
    for i, h in enumerate(unsigned):
        if not counts[h]:
            for a in range(width):
                state[h, 0, a] = columns[a, i]
        counts[h] += 1
    for a in range(width):
        for b in range(width):
            x, y, per_x, per_y = columns[a], columns[b], 1 / scale[a], 1 / scale[b]
            for i, h in enumerate(unsigned):
                deviation = (x[i] - state[h, 0, a]) * per_x
                state[h, 2 + a, b] += deviation * ((y[i] - state[h, 0, b]) * per_y)
                if a == b:
                    state[h, 1, a] += deviation
