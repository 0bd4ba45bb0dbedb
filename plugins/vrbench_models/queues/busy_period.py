"""How many customers a busy period of the M/G/1 queue serves, for Weibull service times."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

import vrbench as vb

_MOST = 256
_RAREST = 0.01
_STEP = 0.01


@lru_cache(maxsize=64)
def size_classes(load: float, power: float) -> tuple[NDArray[np.int64], vb.Array]:
    """The class of each size, up to the first in the last class, and each class's chance.

    Classes span about half an octave, and the last has no upper end. By the hitting-time theorem,
    P(size = k) = P(k services see k - 1 arrivals) / k.
    """
    one = _arrivals_in_a_service(load, power)
    many, sizes = one, np.empty(_MOST)
    for k in range(1, _MOST + 1):
        sizes[k - 1] = many[k - 1] / k
        many = np.convolve(many, one)[:_MOST]
    edges = np.unique(np.rint(np.geomspace(1, _MOST, 17)).astype(np.int64))
    below = np.cumsum(sizes)[edges - 1]
    kept = max(int(np.sum(below < 1 - _RAREST)), 1)
    classes = np.searchsorted(edges, np.arange(edges[kept - 1] + 2))
    return classes, np.diff(below[:kept], prepend=0.0, append=1.0)


def _arrivals_in_a_service(load: float, power: float) -> vb.Array:
    """A mixed Poisson law, by the trapezoid rule in the logarithm of an exponential variable."""
    logs, counts = np.arange(-4000, 400) * _STEP, np.arange(_MOST)[:, None]
    log_means = math.log(load) - math.lgamma(1 + power) + power * logs
    poisson = np.exp(counts * log_means - np.exp(log_means) - special.gammaln(counts + 1))
    return np.asarray(poisson @ np.exp(logs - np.exp(logs)) * _STEP)
