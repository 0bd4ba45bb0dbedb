"""The standard normal distribution function and its inverse, on arrays."""

import numpy as np
from scipy import special

from vrbench.kit.compiled import Array


def normal_quantile(u: Array) -> Array:
    """The standard normal values whose distribution function is `u`, in the layout of `u`."""
    return np.asarray(special.ndtri(u))


def normal_cdf(z: Array) -> Array:
    """P(Z <= z), with full relative accuracy in the lower tail."""
    return np.asarray(special.ndtr(z))
