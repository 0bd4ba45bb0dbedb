"""What the five estimators share: each is a function of one renewal path."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import vrbench as vb
from vrbench_techniques.renewal.needs import Renewing, Term

SOURCE = "Brown, Solomon and Stephens, Variance Reduction in Monte Carlo Simulation"


class Path(NamedTuple):
    """The rows of `renewal_paths`."""

    renewals: vb.Array
    age: vb.Array
    next_renewal: vb.Array
    total: vb.Array


def from_path(
    model: Renewing, formula: Callable[[Path], vb.Array], term: Term | None = None
) -> vb.Sampled:
    """The model whose response is `formula` of a path; `path.total` is the sum of `term`."""
    return vb.derive(  # type: ignore[no-any-return]
        model, simulate=lambda streams: formula(Path(*model.renewal_paths(streams, term)))
    )


def finite_mean(model: Renewing) -> float:
    """The mean interarrival time."""
    mean = float(model.renewal_law.mean())
    if not math.isfinite(mean):
        raise vb.NotApplicable("needs interarrival times of finite mean")
    return mean


def hazard_blend(model: Renewing, weight: float) -> vb.Sampled:
    """The model of (1 - weight) N + weight M_H. The hazard of a whole gap is -log u."""
    logsf = model.renewal_law.logsf
    return from_path(
        model,
        lambda path: (1 - weight) * path.renewals - weight * (path.total + logsf(path.age)),
        lambda u, left: np.log(u),
    )
