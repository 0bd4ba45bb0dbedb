"""The renewal function, from the renewal equation."""

import math

import numpy as np

import vrbench as vb
from vrbench_models.renewal.laws import Law

_LEAST_CELLS, _MOST_CELLS = 15, 19  # as powers of two


def renewal_function(law: Law, t: float) -> vb.Reference | None:
    """M(t), by Richardson's extrapolation over four grids; None if no grid resolves the law.

    The error is the larger of the last two changes in the extrapolated value. That also covers
    the slower convergence where the density is unbounded or jumps.
    """
    upper, lower = law.isf(np.array([0.25, 0.75]))
    if t > (upper - lower) * 2.0 ** (_MOST_CELLS - 4):
        return None
    spreads = max(t / (upper - lower), 1)
    finest = min(max(math.ceil(math.log2(128 * spreads)), _LEAST_CELLS), _MOST_CELLS)
    values = np.array([_solve(law, t, 2**level) for level in range(finest - 3, finest + 1)])
    extrapolated = values[1:] + np.diff(values) / 3
    value = float(extrapolated[-1])
    rounding = value * (1e-16 * 2**finest + 1e-13 * value)
    error = float(np.abs(np.diff(extrapolated)).max()) + rounding
    return vb.Reference(value, error, "renewal equation")


def _solve(law: Law, t: float, cells: int) -> float:
    """Solve F(s) = integral of (1 - F(s - x)) dM(x), with M linear in each cell.

    That is a convolution of M's increments with the mean of 1 - F over each cell.
    """
    edges = np.linspace(0, t, cells + 1)
    survival = _mean_survival(law, edges)
    graded = edges[1] * 2.0 ** np.arange(-50, 1)  # for a density that is infinite at 0
    survival[0] = _mean_survival(law, graded) @ np.diff(graded) / edges[1]
    return float(_reciprocal(survival).cumsum() @ law.cdf(edges[:0:-1]))


def _mean_survival(law: Law, edges: vb.Array) -> vb.Array:
    nodes, weights = np.polynomial.legendre.leggauss(3)
    points = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    return np.asarray(np.exp(law.logsf(points)) @ weights / 2)


def _reciprocal(series: vb.Array) -> vb.Array:
    """The leading coefficients of 1 / series, by Newton's iteration; each step doubles them."""
    inverse = 1 / series[:1]
    while (known := len(inverse)) < len(series):
        spectrum = np.fft.rfft(inverse, 2 * known)
        residual = np.fft.irfft(spectrum * np.fft.rfft(series[: 2 * known]))[known:]
        correction = np.fft.irfft(spectrum * np.fft.rfft(residual, 2 * known))[:known]
        inverse = np.concatenate([inverse, -correction])
    return inverse
