"""Interarrival laws, reduced to the four functions that a renewal process needs."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import vrbench as vb

Function = Callable[[vb.Array], vb.Array]


class Law(NamedTuple):
    """The members have the meanings that SciPy gives them."""

    cdf: Function
    logsf: Function
    isf: Function
    mean: Callable[[], float]


def weibull(shape: float) -> Law:
    """Survival exp(-x^shape), free of SciPy's cost for each call."""
    return Law(
        cdf=lambda x: -np.expm1(-(x**shape)),
        logsf=lambda x: -(x**shape),
        isf=lambda u: (-np.log(u)) ** (1 / shape),
        mean=lambda: math.gamma(1 + 1 / shape),
    )


def from_scipy(given: Any) -> Law:
    """A frozen distribution such as `stats.gamma(2)`, or one like `stats.Uniform(a=0, b=1)`."""
    try:
        pair = (given.logsf, given.isf) if hasattr(given, "isf") else (given.logccdf, given.iccdf)
        law, low = Law(given.cdf, *pair, given.mean), float(given.support()[0])
        atom = hasattr(given, "pmf") and given.pmf(given.median()) > 0
    except (AttributeError, TypeError):
        raise ValueError(
            f"interarrival must be one SciPy distribution, such as stats.gamma(2), not {given!r}"
        ) from None
    if math.isnan(low):
        raise ValueError("interarrival has parameters that its distribution does not allow")
    if atom:
        raise ValueError("interarrival must be continuous, not discrete")
    if low < 0:
        raise ValueError(f"interarrival must be positive, but its support starts at {low:g}")
    return law
