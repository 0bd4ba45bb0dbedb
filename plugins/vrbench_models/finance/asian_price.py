"""The price of an arithmetic Asian call, by quadrature."""

import math

import numpy as np

import vrbench as vb

_REACH = 20  # standard deviations of one step; the density there is 1e-87 of its peak


def black(forward: vb.Array | float, strike: float, deviation: float) -> vb.Array:
    """E max(X - strike, 0) for a lognormal X of mean `forward`, whose log has this deviation."""
    from scipy.special import ndtr

    d = np.log(forward / strike) / deviation + deviation / 2
    return np.asarray(forward * ndtr(d) - strike * ndtr(d - deviation))


def expected_excess(strike: float, growth: float, deviation: float, steps: int) -> vb.Reference:
    """E max(A - strike, 0), where A is the mean of a geometric random walk from 1 after each step.

    A step multiplies by exp(Y), where Y is normal with this deviation and E exp(Y) = exp(growth).
    The sum is exp(Y_1) (1 + exp(Y_2) (1 + ...)), so the law of the logarithm of each bracket
    follows from that of the next: Carverhill and Clewlow's recursion. The densities are analytic,
    and the trapezoidal rule gives them to rounding error. The stated error is the change on a
    coarser grid, with an allowance for rounding and for the tails that are cut.
    """

    def on_grid(spacing: float) -> float:
        brackets, masses = np.zeros(1), np.ones(1)
        reach = math.ceil(_REACH * deviation / spacing)
        for _ in range(steps - 1):
            centres = (brackets + growth - deviation**2 / 2)[:, None] / spacing
            nodes = np.rint(centres).astype(np.int64) + np.arange(-reach, reach + 1)
            kernel = np.exp(-0.5 * ((nodes - centres) * (spacing / deviation)) ** 2)
            kernel *= (masses / kernel.sum(axis=1))[:, None]
            masses = np.bincount((nodes - nodes.min()).ravel(), kernel.ravel()).astype(np.float64)
            kept = np.flatnonzero(masses > 1e-90)
            brackets, masses = np.logaddexp(0, (nodes.min() + kept) * spacing), masses[kept]
        return float(masses @ black(np.exp(brackets + growth) / steps, strike, deviation))

    fine, coarse = (on_grid(min(deviation, 0.7) * ratio) for ratio in (0.5, 0.56))
    error = abs(fine - coarse) + 1e-13 * fine + 1e-80 * strike
    return vb.Reference(fine, error, "Carverhill and Clewlow's density recursion")
