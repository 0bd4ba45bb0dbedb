"""Least squares of a response on its controls, from moments alone."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

import vrbench as vb
from vrbench_techniques.controls.observations import Observations

_COLLINEAR = 1e-11  # the share of a variable's scatter that counts as nothing left to explain


class Fit(NamedTuple):
    """A regression, in the units of its `Folds`."""

    weights: vb.Array  # (1, -b): applied to a row, it gives the controlled response
    mean: float  # of the controlled response
    variance: float  # of that mean: Wilson's equation 22 times 23
    df: int


class Folds:
    """The moments of equal folds of a sample: of the response, then of each control.

    Each column is in its own unit, `scale`, and the response is measured from `plain`, the
    estimate without controls. An answer g(mu) is replaced by its linear part, as in Glynn's 3.7.
    """

    def __init__(self, units: Iterable[vb.Array], size: int, source: Observations) -> None:
        folds = _deal(units, size)
        means = np.array([fold.mean for fold in folds])
        scales = np.array([fold.scale for fold in folds])
        scatters = np.array([fold.scatter for fold in folds])
        k = means.shape[1] - source.q
        if source.estimand is None:
            self.plain, slope = float(means[0, 0]), np.ones(1)
            means[:, 0] -= self.plain
        else:
            whole = vb.Moments().add(means) if len(folds) > 1 else folds[0]
            self.plain = float(source.estimand(whole.mean[:k]))
            slope = whole.gradient(source.estimand, k)
            means[:, :k] -= whole.mean[:k]
        if not math.isfinite(means[:, k:].sum()):
            raise ValueError("a control, or its entry in `control_means`, is not finite")
        self.size = folds[0].count
        self.scale, self.means, self.scatters = _rescale(means, scales, scatters, slope)
        self._slope, self._noise = slope, source.noise

    def fit(self, without: int = -1, caution: float = 0.0) -> Fit:
        """The regression on all folds, or all but one. With `caution`, controls are selected.

        They enter in order of merit, and as many are kept as minimise the corrected Akaike
        criterion plus `caution` times the logarithm of the number of subsets of that size.
        """
        mean, scatter, count = _pool(self.means, self.scatters, self.size, without)
        return Fit(*_regress(mean, scatter, count, self._noise / self.scale[1:], caution))

    def deviations(self, rows: vb.Array) -> vb.Array:
        """Rows like those of the sample, less their mean, in the columns and units used here."""
        rows, k = rows - rows.sum(axis=0) / len(rows), len(self._slope)
        return np.asarray(np.column_stack([rows[:, :k] @ self._slope, rows[:, k:]]) / self.scale)

    def estimate(self, mean: float, variance: float | None = None, df: int = 0) -> vb.Estimate:
        """Back to natural units."""
        unit = float(self.scale[0])
        if variance is None:
            return vb.Estimate(self.plain + unit * float(mean))
        return vb.Estimate(self.plain + unit * float(mean), unit * max(variance, 0) ** 0.5, df=df)


def _deal(units: Iterable[vb.Array], size: int) -> list[vb.Moments]:
    """The moments of each `size` consecutive rows."""
    folds = [vb.Moments()]
    for block in units:
        while len(block):
            if folds[-1].count == size:
                folds.append(vb.Moments())
            room = size - folds[-1].count
            folds[-1].add(block[:room])
            block = block[room:]
    return folds


@vb.jit
def _rescale(
    means: vb.Array, scales: vb.Array, scatters: vb.Array, slope: vb.Array
) -> tuple[vb.Array, vb.Array, vb.Array]:
    """Collapse the responses to one along `slope`, and put all folds in the same units."""
    (folds, width), k = means.shape, len(slope)
    size = width - k + 1
    scale = np.zeros(size)
    for f in range(folds):
        for i in range(width):
            spread = max(scales[f, i], abs(means[f, i]))
            a = max(i - k + 1, 0)
            scale[a] = max(scale[a], spread * abs(slope[i]) if i < k else spread, 1e-290)
    new_means, new_scatters = np.zeros((folds, size)), np.zeros((folds, size, size))
    factor = np.empty(width)
    for f in range(folds):
        for i in range(width):
            a, weight = max(i - k + 1, 0), slope[i] if i < k else 1.0
            new_means[f, a] += weight * means[f, i] / scale[a]
            factor[i] = weight * scales[f, i] / scale[a]
        for i in range(width):
            for j in range(width):
                term = factor[i] * factor[j] * scatters[f, i, j]
                new_scatters[f, max(i - k + 1, 0), max(j - k + 1, 0)] += term
    return scale, new_means, new_scatters


@vb.jit
def _pool(
    means: vb.Array, scatters: vb.Array, size: int, without: int
) -> tuple[vb.Array, vb.Array, int]:
    """Merge the folds but one."""
    width = means.shape[1]
    mean, scatter, merged = np.zeros(width), np.zeros((width, width)), 0
    for f in range(len(means)):
        if f == without:
            continue
        weight = size * merged / (merged + 1)
        merged += 1
        for i in range(width):
            gap = weight * (means[f, i] - mean[i])
            for j in range(width):
                scatter[i, j] += scatters[f, i, j] + gap * (means[f, j] - mean[j])
        for i in range(width):
            mean[i] += (means[f, i] - mean[i]) / merged
    return mean, scatter, merged * size


@vb.jit
def _regress(
    mean: vb.Array, scatter: vb.Array, n: int, noise: vb.Array, caution: float
) -> tuple[vb.Array, float, float, int]:
    """Forward regression of column 0, by a Cholesky factorisation that pivots on the best control.

    A control of which only rounding is left never enters: it is constant, or collinear with those
    before it. `left`, `shared` and `mean` describe what the controls in use leave of each column.
    """
    q = len(noise)
    left, shared, floor = np.empty(q + 1), scatter[0].copy(), np.empty(q + 1)
    for i in range(q + 1):
        left[i] = scatter[i, i]
        floor[i] = max(_COLLINEAR * left[i], n * noise[i - 1] ** 2 if i else 1e-300)
    factor, order = np.empty((q, q + 1)), np.empty(q, np.int64)
    leverage, subsets, least = 1 / n, 0.0, np.inf
    kept, value, variance = 0, mean[0], 0.0
    for used in range(max(n // 2 if caution else n - 2, 1)):
        score = n * math.log(max(left[0], floor[0])) + caution * subsets
        score += 2 * used * n / max(n - used - 2, 1)
        if not caution or score < least:
            least, kept, value = score, used, mean[0]
            variance = left[0] / (n - used - 1) * leverage
        p, gain = 0, -1.0
        for i in range(1, q + 1):
            if left[i] > floor[i] and shared[i] ** 2 / left[i] > gain:
                p, gain = i, shared[i] ** 2 / left[i]
        if not p:
            break
        row, norm = factor[used], math.sqrt(left[p])
        for i in range(q + 1):
            row[i] = scatter[p, i] / norm
        for earlier in factor[:used]:
            overlap = earlier[p] / norm
            for i in range(q + 1):
                row[i] -= overlap * earlier[i]
        offset = mean[p] / norm
        for i in range(q + 1):
            left[i] -= row[i] ** 2
            shared[i] -= row[0] * row[i]
            mean[i] -= offset * row[i]
        order[used], floor[p] = p, np.inf
        leverage += offset**2
        subsets += math.log((q - used) / (used + 1))
    weights = np.zeros(q + 1)
    weights[0] = 1.0
    for step in range(kept - 1, -1, -1):
        total = 0.0
        for i in range(q + 1):
            total += factor[step, i] * weights[i]
        weights[order[step]] = -total / factor[step, order[step]]
    return weights, value, variance, n - kept - 1
