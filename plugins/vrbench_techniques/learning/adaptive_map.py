"""An adaptive map for peaks."""

from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_techniques.learning.axis_maps import AxisMaps
from vrbench_techniques.learning.integrand import Integrand
from vrbench_techniques.learning.pilot import LEAST_N, own_generator, pilot_rows
from vrbench_techniques.limit_state.space import normals

_MOST_INPUTS = 64  # each map's noise adds to the weights' variance
_MOST_STEPS = 20
_MOST_SEARCHES = 16  # samples, in search of a response that is not flat
_FEWEST_HITS = 48  # fewer could all miss a region that holds a tenth of the answer
_FEWEST_ON_A_SLOPE, _STEEP = 4, 1e6  # but hits that differ this much lead the way to a peak
_FLAT = 0.01  # a background's interquartile range, over its level
_EFFECTIVE_SHARE = 1 / 8  # of a sample, that tempering keeps
_PROGRESS = 0.7  # a step must cut the variance to this share, for another to be taken
_TILTED = 0.7  # -log det of the correlations: the axes alone then double the second moment


@vb.rewrite(
    needs=vb.UnitCube,
    min_n=LEAST_N,
    nelson="DR",
    wilson="importance",
    source="Lepage, A New Algorithm for Adaptive Multidimensional Integration (VEGAS)",
)
def adaptive_map(model: vb.UnitCube, n: int, rng: np.random.Generator) -> vb.UnitCube:
    """Stretch each input so that the points crowd where the response is large, as VEGAS does.

    The density is a product over the inputs, fitted to |f| in a few steps. While a handful of
    points would carry all the weight, the weights are raised to a power below 1, so the steps
    climb to a peak far too narrow for any of the first points to hit. Where the weighted points
    show a ridge off the axes, the axes are turned to it. A flat background is subtracted first.

    It suits peaks, in up to 64 inputs, and `adaptive-map+sobol` suits them best. Of several
    peaks, it can lose one that is much narrower than the rest.
    """
    if model.dim > _MOST_INPUTS:
        return model
    integrand, rows, rng = Integrand(model), pilot_rows(model, n), own_generator(rng)
    first, background = _first_sample(integrand, rows, rng)
    if first is None:
        return model
    maps, sample, previous = AxisMaps.identity(model.dim), first, np.inf
    for _ in range(_MOST_STEPS):
        if sample.is_even and sample.variance > _PROGRESS * previous:
            break
        previous = sample.variance if sample.is_even else np.inf
        maps = _improved(maps, sample)
        sample = _Sample.drawn(integrand, maps, background, normals(rng, rows, model.dim))
        if not sample.mass.any():
            return model
    if sample.variance > _PROGRESS * first.variance:
        return model
    return integrand.reweighted(maps, background)


@dataclass(frozen=True)
class _Sample:
    x: vb.Array  # standard normals
    z: vb.Array  # where the maps put them
    mass: vb.Array  # the size of each weighted response, over the largest

    @staticmethod
    def drawn(integrand: Integrand, maps: AxisMaps, background: vb.Array, x: vb.Array) -> "_Sample":
        z, weights = maps(x)
        return _Sample(x, z, _mass(integrand.signal(integrand(z) - background) * weights))

    @property
    def variance(self) -> float:
        """Of the mass, over its squared mean."""
        return len(self.mass) / _effective_size(self.mass) - 1

    @property
    def is_even(self) -> bool:
        """Whether enough points share the mass for it to be fitted as it is."""
        return _effective_size(self.mass) >= self.wanted_size

    @property
    def wanted_size(self) -> float:
        return min(_EFFECTIVE_SHARE * len(self.mass), np.count_nonzero(self.mass) / 2)


def _first_sample(
    integrand: Integrand, rows: int, rng: np.random.Generator
) -> tuple[_Sample | None, vb.Array]:
    """Plain points, until enough are off the background; and the response on that background."""
    blocks = [normals(rng, rows, integrand.dim)]
    responses = integrand(blocks[0].copy("F"))
    signal = integrand.signal(responses)
    order = np.argsort(signal)
    low, median, high = signal[order[[rows // 4, rows // 2, 3 * rows // 4]]]
    background = responses[order[rows // 2]] * (high - low < _FLAT * abs(median))
    excess = integrand.signal(responses - background)
    while np.count_nonzero(excess) < _FEWEST_HITS and len(blocks) < _MOST_SEARCHES:
        blocks.append(normals(rng, rows, integrand.dim))
        excess = np.append(excess, integrand.signal(integrand(blocks[-1].copy("F")) - background))
    mass = _mass(excess)
    hits = mass[mass > 0]
    is_slope = len(hits) >= _FEWEST_ON_A_SLOPE and hits.min() < 1 / _STEEP
    if not np.isfinite(excess).all() or not (len(hits) >= _FEWEST_HITS or is_slope):
        return None, background
    x = np.vstack(blocks)
    return _Sample(x, x, mass), background


def _mass(terms: vb.Array) -> vb.Array:
    sizes = np.where(np.isfinite(terms), np.abs(terms), 0.0)
    return np.asarray(sizes / (sizes.max() or 1.0))


def _effective_size(mass: vb.Array) -> float:
    return float(mass.sum() ** 2 / (mass @ mass))


def _improved(maps: AxisMaps, sample: _Sample) -> AxisMaps:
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
