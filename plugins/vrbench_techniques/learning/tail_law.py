"""A normal law for the inputs that lead into a tail, which can be bent along the tail's edge."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import vrbench as vb
from vrbench_techniques.learning.rotations import rotation
from vrbench_techniques.limit_state.space import dot

_MOST_SHAPED = 32  # inputs; with more, a pilot can learn only the leading direction
_NARROWEST = 0.8  # at a scale of 0.71, the weights can have infinite variance
_RIDGE = 0.5  # for each input: as if the inputs explained two thirds of the scores' variance
_MOST_SHEARED = 16
_POINTS_PER_TERM = 4
_EXPLAINED = 0.75  # of the edge's wandering, for a shear to be worth its noise


@dataclass(frozen=True)
class TailLaw:
    """z = turn(y), where y = scales x, and y_1 is then moved by `shift` and by shear(y_2, ...)."""

    turn: Callable[[vb.Array], vb.Array]
    shift: float
    scales: vb.Array
    lead_spread: float = 1.0  # of the tail itself along y_1, which is usually far below 1
    shear: Callable[[vb.Array], vb.Array] | None = None

    @staticmethod
    def plain(dim: int) -> "TailLaw":
        return TailLaw(lambda y: y, 0.0, np.ones(dim))

    @staticmethod
    def fitted(z: vb.Array, heights: vb.Array, mass: vb.Array) -> "TailLaw":
        """To the points that carry mass, and nowhere narrower than the true law."""
        dim = z.shape[1]
        direction = mass @ z if dim <= _MOST_SHAPED else _steepest(z, heights)
        direction /= math.sqrt(direction @ direction)
        z, shares = z[mass > 0], mass[mass > 0] / mass.sum()
        along = z @ direction
        shift = float(shares @ along)
        spread = math.sqrt(shares @ (along - shift) ** 2)
        axes, variances = _across(z - np.outer(along, direction), shares, direction)
        scales = np.sqrt(np.append(max(spread, 1.0) ** 2, variances))
        scales = np.pad(scales, (0, dim - len(scales)), constant_values=1.0)
        turn = rotation(np.column_stack([direction, axes]))
        side = math.copysign(1.0, turn(np.eye(1, dim))[0] @ direction)
        return TailLaw(lambda y: turn(side * y), shift, scales, spread)

    def __call__(self, x: vb.Array) -> tuple[vb.Array, vb.Array]:
        """Points from standard normals, and their likelihood ratios."""
        y = np.multiply(x, self.scales, order="F")
        y[:, 0] += self.shift + self.shear(y[:, 1:]) if self.shear else self.shift
        log_weights = (dot(x, x) - dot(y, y)) / 2 + np.log(self.scales).sum()
        return self.turn(y), np.exp(log_weights)

    def weights_at(self, z: vb.Array) -> vb.Array:
        """The likelihood ratios at points that came from elsewhere."""
        x = z @ self.turn(np.eye(z.shape[1])).T
        x[:, 0] -= self.shift + self.shear(x[:, 1:]) if self.shear else self.shift
        x /= self.scales
        log_weights = (dot(x, x) - dot(z, z)) / 2 + np.log(self.scales).sum()
        return np.asarray(np.exp(np.minimum(log_weights, 600)))

    def narrowed(self) -> "TailLaw":
        """Along y_1, towards the tail's own spread; for the final law, which need not explore."""
        return replace(self, scales=np.append(max(self.lead_spread, _NARROWEST), self.scales[1:]))

    def sheared(self, z: vb.Array, excess: vb.Array, mass: vb.Array) -> "TailLaw":
        """With y_1 following the surface on which `excess` is 0, if a quadratic describes that.

        It regresses y_1 on the other inputs and the excess, at the points nearest to the surface.
        """
        dim = z.shape[1]
        near = np.argsort(np.abs(excess))[: len(z) // 2]
        if not 1 < dim <= _MOST_SHEARED or len(near) < _POINTS_PER_TERM * (dim * (dim + 1) / 2 + 2):
            return self
        y = z @ self.turn(np.eye(dim)).T
        shear = _fitted_surface(y[near], excess[near])
        if shear is None:
            return self
        shares, offsets = mass / mass.sum(), y[:, 0] - shear(y[:, 1:])
        shift = float(shares @ offsets)
        spread = math.sqrt(shares @ (offsets - shift) ** 2)
        return replace(self, shift=shift, lead_spread=spread, shear=shear)


def _steepest(z: vb.Array, heights: vb.Array) -> vb.Array:
    """By regression on the heights' normal scores, which uses every point and not just the top."""
    scores = vb.normal_quantile((np.argsort(np.argsort(heights)) + 0.5) / len(heights))
    centred = z - z.mean(axis=0)
    gram = centred.T @ centred + _RIDGE * z.shape[1] * np.eye(z.shape[1])
    return np.asarray(np.linalg.solve(gram, scores @ centred), np.float64)


def _across(sideways: vb.Array, shares: vb.Array, direction: vb.Array) -> tuple[vb.Array, vb.Array]:
    """The principal axes at right angles to the direction, widest first, and their variances.

    Those that differ from the rest by no more than noise would make them get the rest's mean.
    """
    dim, noise = len(direction), float(shares @ shares)
    if not 1 < dim <= _MOST_SHAPED:
        return np.empty((dim, 0)), np.empty(0)
    covariance = (sideways.T * shares) @ sideways - np.outer(direction, direction)
    variances, axes = np.linalg.eigh(covariance)
    variances, axes = variances[:0:-1], axes[:, :0:-1]
    edge = max(float(np.median(variances)), 1.0) * (1 + math.sqrt(dim * noise)) ** 2
    is_usual = variances < edge
    variances = np.where(is_usual, variances[is_usual].mean(), variances)
    return axes, np.maximum(variances, 1.0)


def _fitted_surface(y: vb.Array, excess: vb.Array) -> Callable[[vb.Array], vb.Array] | None:
    rest, (rows, columns) = y[:, 1:], np.triu_indices(y.shape[1] - 1)
    heights = (excess / (np.abs(excess).max() or 1.0))[:, None] ** np.arange(4.0)
    terms = np.column_stack([heights, rest, rest[:, rows] * rest[:, columns]])

    def fit(terms: vb.Array) -> tuple[vb.Array, float]:
        gram = terms.T @ terms + 1e-9 * np.eye(terms.shape[1])
        coefficients = np.asarray(np.linalg.solve(gram, terms.T @ y[:, 0]), np.float64)
        return coefficients, float(np.var(y[:, 0] - terms @ coefficients))

    (coefficients, left), (_, wandering) = fit(terms), fit(heights)
    if left >= (1 - _EXPLAINED) * wandering:
        return None
    linear, products = np.split(coefficients[heights.shape[1] :], [rest.shape[1]])
    quadratic = np.zeros((len(linear), len(linear)))
    quadratic[rows, columns] = products

    def surface(rest: vb.Array) -> vb.Array:
        return dot(rest, (quadratic @ rest.T).T + linear)

    seen = surface(rest)
    low, high = seen.min() - np.ptp(seen) / 2, seen.max() + np.ptp(seen) / 2
    return lambda rest: surface(rest).clip(low, high)  # a fit says nothing far from its points
