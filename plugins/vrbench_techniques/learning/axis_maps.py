"""A smooth, increasing map of each axis of normal space, and how a weighted sample improves it."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.space import Mask

_SPACING = 0.3
KNOTS = _SPACING * np.arange(-17, 18)  # beyond them, a map goes on straight

_BANDWIDTH = 0.22  # of the smoothing at the centre; it grows outwards, as points get scarce
_LEAST_RATIO = 0.03  # one step takes no more than this from a stretch, for it may be only unlucky
_USUAL_REACH, _STARVED = 2.0, 6.0  # one axis beyond 3.2, or two beyond 2.6, or three beyond 2.4
_DEFENSIVE_FROM = 3.3  # beyond this, a narrow normal gives way to tails as wide as the true law's


@dataclass(frozen=True)
class AxisMaps:
    """z = rotation T(x), where T_j is the quadratic B-spline with `values[j]` at the knots.

    Unlike the steps of VEGAS's own map, its slope is continuous, which keeps a design's rate.
    """

    values: vb.Array
    rotation: vb.Array | None = None

    @staticmethod
    def identity(dim: int) -> "AxisMaps":
        return AxisMaps(np.tile(KNOTS, (dim, 1)))

    @staticmethod
    def normal(mean: vb.Array, covariance: vb.Array) -> "AxisMaps":
        """That normal law, along its principal axes, longest first."""
        variances, rotation = np.linalg.eigh(covariance)
        variances, rotation = variances[::-1], np.ascontiguousarray(rotation[:, ::-1])
        scales = np.sqrt(np.maximum(variances, 1e-12 * variances[0]))[:, None]
        tails = np.sign(KNOTS) * np.maximum(np.abs(KNOTS) - _DEFENSIVE_FROM, 0)
        values = (mean @ rotation)[:, None] + scales * KNOTS + np.maximum(1 - scales, 0) * tails
        return AxisMaps(values, rotation)

    def __call__(self, x: vb.Array) -> tuple[vb.Array, vb.Array]:
        """Points from standard normals, and their likelihood ratios."""
        z, log_weights, slopes = _apply(np.ascontiguousarray(x.T), self._pieces)
        if self.rotation is not None:
            z = self.rotation @ z
        return z.T, np.exp(log_weights + np.log(slopes))

    def starves(self, z: vb.Array) -> Mask:
        """Whether the maps all but never put a point near each of these."""
        along = z if self.rotation is None else z @ self.rotation
        x = np.array([np.interp(*each, KNOTS) for each in zip(along.T, self.values, strict=True)])
        return np.asarray(np.maximum(x**2 - _USUAL_REACH**2, 0).sum(axis=0) > _STARVED)

    def refined(self, x: vb.Array, mass: vb.Array) -> "AxisMaps":
        """The maps that give each axis the law that it has when points `x` carry that mass.

        The mean mass near each knot says by what ratio the density there should change. An axis
        on which that ratio may be only noise is left alone.
        """
        sums, counts = _bin(np.ascontiguousarray(x.T), mass / mass.mean())
        counts = counts @ _smoother()
        ratios = sums @ _smoother() / counts
        signal = (ratios - 1) ** 2 @ _shares()
        noise = _degrees_of_freedom() * (mass.var() / mass.mean() ** 2) / len(mass)
        trust = np.maximum(1 - noise / np.maximum(signal, 1e-300), 0)[:, None]
        ratios = np.maximum(1 + trust * (ratios - 1), _LEAST_RATIO)
        return AxisMaps(_compose(self.values, _normal_scores(ratios)), self.rotation)

    @cached_property
    def _pieces(self) -> vb.Array:
        """For each axis and knot, the spline about that knot: value, slope and half curvature."""
        ends = 2 * self.values[:, [0, -1]] - self.values[:, [1, -2]]
        padded = np.column_stack([ends[:, 0], self.values, ends[:, 1]])
        before, here, after = padded[:, :-2], padded[:, 1:-1], padded[:, 2:]
        bend = before - 2 * here + after
        terms = [here + bend / 8, (after - before) / (2 * _SPACING), bend / (2 * _SPACING**2)]
        return np.stack(terms, axis=1)


@cache
def _smoother() -> vb.Array:
    """From knot to knot. Its faint floor gives a ratio of 1 where no point is near."""
    widths = _BANDWIDTH * (1 + (KNOTS / 3.5) ** 2)
    return np.asarray(np.exp(-(((KNOTS[:, None] - KNOTS) / widths) ** 2) / 2) + 1e-12)


@cache
def _shares() -> vb.Array:
    """Of the normal law, nearest to each knot."""
    edges = np.concatenate([[-np.inf], KNOTS[1:] - _SPACING / 2, [np.inf]])
    lower = np.diff(vb.normal_cdf(edges.clip(-30, 30)))
    return np.where(KNOTS < 0, lower, lower[::-1])


@cache
def _degrees_of_freedom() -> float:
    """Of the smoothed ratios, over the knots that a pilot reaches."""
    variances = _shares() @ _smoother() ** 2 / (_shares() @ _smoother()) ** 2
    return float((_shares() * variances)[np.abs(KNOTS) < 3].sum() - 1)


def _normal_scores(ratios: vb.Array) -> vb.Array:
    """Where each knot lies, as a standard normal, under the density ratio x phi."""
    mass = ratios * _shares()
    mass /= mass.sum(axis=1, keepdims=True)
    below = mass.cumsum(axis=1) - mass * (1 - _lower_parts())
    above = mass[:, ::-1].cumsum(axis=1)[:, ::-1] - mass * _lower_parts()
    scores = vb.normal_quantile(np.minimum(below, above))
    return np.where(below < above, scores, -scores)


@cache
def _lower_parts() -> vb.Array:
    """Of each knot's share, the part that lies below the knot."""
    nearer = -np.abs(KNOTS)
    outer_edges = np.where(np.abs(KNOTS) < KNOTS[-1], nearer - _SPACING / 2, -30.0)
    outer = (vb.normal_cdf(nearer) - vb.normal_cdf(outer_edges)) / _shares()
    return np.where(KNOTS < 0, outer, 1 - outer)


@vb.jit
def _compose(values: vb.Array, scores: vb.Array) -> vb.Array:
    """The map that takes `scores` to `values`, read off at the knots; straight past its ends."""
    composed = np.empty_like(values)
    for j in range(len(values)):
        k = 0
        for i in range(len(KNOTS)):
            while k < len(KNOTS) - 2 and scores[j, k + 1] < KNOTS[i]:
                k += 1
            share = (KNOTS[i] - scores[j, k]) / (scores[j, k + 1] - scores[j, k])
            composed[j, i] = values[j, k] + share * (values[j, k + 1] - values[j, k])
    return composed


@vb.jit(inline="always")
def _nearest_knot(x: float) -> np.uint32:
    middle = len(KNOTS) // 2
    return np.uint32(min(max(x * (1 / _SPACING) + (middle + 0.5), 0.0), len(KNOTS) - 1.0))


@vb.jit
def _bin(x: vb.Array, mass: vb.Array) -> tuple[vb.Array, vb.Array]:
    """The mass and the number of the points nearest to each knot, for each axis."""
    sums, counts = np.zeros((len(x), len(KNOTS))), np.zeros((len(x), len(KNOTS)))
    for j in range(len(x)):
        for i in range(len(mass)):
            k = _nearest_knot(x[j, i])
            sums[j, k] += mass[i]
            counts[j, k] += 1
    return sums, counts


@vb.jit(fastmath={"contract", "nnan", "nsz"})
def _apply(x: vb.Array, pieces: vb.Array) -> tuple[vb.Array, vb.Array, vb.Array]:
    """The mapped points, log phi(z) / phi(x), and the product of the slopes."""
    dim, n = x.shape
    z, log_ratios, slopes = np.empty((dim, n)), np.zeros(n), np.ones(n)
    for j in range(dim):
        given, mapped = x[j], z[j]
        value, slope, bend = pieces[j, 0], pieces[j, 1], pieces[j, 2]
        for i in range(n):
            k = _nearest_knot(given[i])
            t = given[i] - (KNOTS[0] + _SPACING * k)
            y = value[k] + t * (slope[k] + t * bend[k])
            mapped[i] = y
            log_ratios[i] += (given[i] - y) * (given[i] + y) / 2
            slopes[i] *= slope[k] + 2 * t * bend[k]
    return z, log_ratios, slopes
