"""Fitting axis maps to a peak, in steps that each learn from a sample of the last."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_techniques.learning.axis_maps import AxisMaps
from vrbench_techniques.limit_state.space import normals

Height = Callable[[vb.Array], vb.Array]  # the size of the response at rows of normals

_MOST_STEPS = 20
_EFFECTIVE_SHARE = 1 / 8  # of a sample, that tempering keeps
_PROGRESS = 0.7  # a step must cut the variance to this share, for another to be taken
_TILTED = 0.7  # -log det of the correlations: the axes alone then double the second moment


@dataclass(frozen=True)
class Sample:
    x: vb.Array  # standard normals
    z: vb.Array  # where the maps put them
    terms: vb.Array  # the height at each, times its likelihood ratio

    @property
    def mass(self) -> vb.Array:
        return np.asarray(self.terms / self.terms.max())

    @property
    def centre(self) -> vb.Array:
        return np.asarray(self.mass @ self.z / self.mass.sum())

    @property
    def variance(self) -> float:
        """Of the terms, over their squared mean."""
        return len(self.terms) / _effective_size(self.mass) - 1

    @property
    def is_even(self) -> bool:
        """Whether enough points share the mass for it to be fitted as it is."""
        return _effective_size(self.mass) >= self.wanted_size

    @property
    def wanted_size(self) -> float:
        return min(_EFFECTIVE_SHARE * len(self.terms), np.count_nonzero(self.terms) / 2)


def climb(
    height: Height, first: Sample, rows: int, rng: np.random.Generator
) -> tuple[AxisMaps, Sample] | None:
    """The maps, from a plain `first` sample, and their own sample; None if they gain nothing."""
    dim = first.z.shape[1]
    maps, sample, previous = AxisMaps.identity(dim), first, np.inf
    for _ in range(_MOST_STEPS):
        if sample.is_even and sample.variance > _PROGRESS * previous:
            break
        is_telling = sample.is_even and sample.wanted_size > dim
        previous = sample.variance if is_telling else np.inf
        maps = _improved(maps, sample)
        x = normals(rng, rows, dim)
        z, weights = maps(x)
        sample = Sample(x, z, height(z.copy("F")) * weights)
        if not sample.terms.any():
            return None
    return (maps, sample) if sample.variance < _PROGRESS * first.variance else None


def _effective_size(mass: vb.Array) -> float:
    return float(mass.sum() ** 2 / (mass @ mass))


def _improved(maps: AxisMaps, sample: Sample) -> AxisMaps:
    mass = sample.mass if sample.is_even else _tempered(sample.mass, sample.wanted_size)
    shares = mass / mass.sum()
    if _is_tilted(sample.x, shares):
        return AxisMaps.normal(*_moments(sample.z, shares))
    return maps.refined(sample.x, mass)


def _tempered(mass: vb.Array, wanted_size: float) -> vb.Array:
    """The mass to about the highest power that leaves that effective sample size."""
    hits = np.flatnonzero(mass)
    logs = np.log(mass[hits])
    low, high = -12.0, 0.0  # the power's binary logarithm
    for _ in range(6):
        middle = (low + high) / 2
        is_enough = _effective_size(np.exp(2**middle * logs)) >= wanted_size
        low, high = (middle, high) if is_enough else (low, middle)
    tempered = np.zeros(len(mass))
    tempered[hits] = np.exp(2**low * logs)
    return tempered


def _moments(points: vb.Array, shares: vb.Array) -> tuple[vb.Array, vb.Array]:
    mean = shares @ points
    deviations = points - mean
    return mean, (deviations.T * shares) @ deviations


def _is_tilted(x: vb.Array, shares: vb.Array) -> bool:
    """Whether the weighted points are correlated, by more than their number explains."""
    dim, size = x.shape[1], _effective_size(shares)
    if size < 4 * dim:
        return False
    _, covariance = _moments(x, shares)
    dependence = np.log(covariance.diagonal()).sum() - np.linalg.slogdet(covariance)[1]
    return bool(dependence > _TILTED + dim * (dim - 1) / size)
