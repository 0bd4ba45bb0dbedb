"""SciPy's common continuous laws, as formulas in a simpler variable."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vrbench.kit.compiled import Array
from vrbench.kit.normal import normal_cdf, normal_quantile


class Base(NamedTuple):
    """One variable, as a new array computed from uniforms or from standard normals."""

    from_uniforms: Callable[[Array], Array]
    from_normals: Callable[[Array], Array]


def _minus_log_cdf(z: Array) -> Array:
    tail = normal_cdf(-np.abs(z))
    return -np.where(z < 0, np.log(tail), np.log1p(-tail))


_UNIFORM = Base(np.array, normal_cdf)
_NORMAL = Base(normal_quantile, np.array)
_RISING = Base(lambda u: -np.log1p(-u), lambda z: _minus_log_cdf(-z))  # -log(1 - u), exponential
_FALLING = Base(lambda u: -np.log(u), _minus_log_cdf)  # -log(u), exponential too


def _triangular(u: Array, c: Array) -> Array:
    left = u < c
    root = np.sqrt(np.where(left, c * u, (1 - c) * (1 - u)))
    return np.where(left, root, 1 - root)


# By SciPy's name: the base, and the law at loc 0 and scale 1 from the base and the shapes.
FAMILIES: dict[str, tuple[Base, Callable[..., Any]]] = {
    "norm": (_NORMAL, lambda z: z),
    "lognorm": (_NORMAL, lambda z, s: np.exp(s * z)),
    "uniform": (_UNIFORM, lambda u: u),
    "loguniform": (_UNIFORM, lambda u, a, b: np.exp(np.log(a) + u * (np.log(b) - np.log(a)))),
    "triang": (_UNIFORM, _triangular),
    "expon": (_RISING, lambda e: e),
    "weibull_min": (_RISING, lambda e, c: e ** (1 / c)),
    "rayleigh": (_RISING, lambda e: np.sqrt(2 * e)),
    "pareto": (_RISING, lambda e, b: np.exp(e / b)),
    "lomax": (_RISING, lambda e, c: np.expm1(e / c)),
    "gumbel_l": (_RISING, np.log),
    "gumbel_r": (_FALLING, lambda e: -np.log(e)),
    "invweibull": (_FALLING, lambda e, c: e ** (-1 / c)),
    "weibull_max": (_FALLING, lambda e, c: -(e ** (1 / c))),
    "powerlaw": (_FALLING, lambda e, a: np.exp(-e / a)),
}
