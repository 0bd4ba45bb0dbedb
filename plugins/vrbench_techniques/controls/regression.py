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
        self._noise = source.noise

    def fit(self, without: int = -1, caution: float = 0.0) -> Fit:
        """The regression on all folds, or all but one. With `caution`, controls are selected.

        They enter in order of merit, and as many are kept as minimise the corrected Akaike
        criterion plus `caution` times the logarithm of the number of subsets of that size.
        """
        mean, scatter, count = _pool(self.means, self.scatters, self.size, without)
        return Fit(*_regress(mean, scatter, count, self._noise / self.scale[1:], caution))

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
    """Forward regression of column 0, by Gram-Schmidt on the scatter matrix.

    Row i of `basis` is what is left of column i, as a combination of the columns. A control of
    which only rounding is left never enters: it is constant, or collinear with those before it.
    """
    q = len(noise)
    basis, floor = np.eye(q + 1), np.empty(q + 1)
    for i in range(q + 1):
        floor[i] = max(_COLLINEAR * scatter[i, i], n * noise[i - 1] ** 2 if i else 1e-300)
    leverage, subsets, least = 1 / n, 0.0, np.inf
    best = basis[0].copy(), mean[0], 0.0, n - 1
    for used in range(max(n // 2 if caution else n - 2, 1)):
        df = n - used - 1
        score = n * math.log(max(scatter[0, 0], floor[0])) + caution * subsets
        score += 2 * used * n / max(df - 1, 1)
        if not caution or score < least:
            least, best = score, (basis[0].copy(), mean[0], scatter[0, 0] / df * leverage, df)
        p, gain = 0, -1.0
        for i in range(1, q + 1):
            if scatter[i, i] > floor[i] and scatter[0, i] ** 2 / scatter[i, i] > gain:
                p, gain = i, scatter[0, i] ** 2 / scatter[i, i]
        if not p:
            break
        leverage += mean[p] ** 2 / scatter[p, p]
        subsets += math.log((q - used) / (used + 1))
        floor[p] = np.inf
        for i in range(q + 1):
            if floor[i] < np.inf:
                b = scatter[i, p] / scatter[p, p]
                mean[i] -= b * mean[p]
                for j in range(q + 1):
                    scatter[i, j] -= b * scatter[p, j]
                    basis[i, j] -= b * basis[p, j]
    return best
