"""The renewal function of Brown, Solomon and Stephens."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import vrbench as vb
from vrbench_models.ranges import check_range
from vrbench_models.renewal.equation import renewal_function
from vrbench_models.renewal.laws import Law, from_scipy, weibull
from vrbench_models.renewal.paths import Term, walk

_MOST_RENEWALS = 1e6


@vb.model
@dataclass(frozen=True)
class Renewal:
    """The expected number of renewals by time t.

    Interarrival times are Weibull, with survival exp(-x^shape), as in the example of Brown,
    Solomon and Stephens, "Variance Reduction in Monte Carlo Simulation". From Python,
    `interarrival` takes any continuous positive SciPy distribution instead.
    """

    shape: float = 2.0
    t: float = 10.0
    interarrival: Any = None

    streams = ("interarrival",)

    def __post_init__(self) -> None:
        check_range(self, "shape", 0.1, 20)
        check_range(self, "t", 1e-100, 1e12)
        if self.interarrival is not None and self.shape != Renewal.shape:
            raise ValueError(f"give shape={self.shape!r} or interarrival, not both")
        if not self.t <= _MOST_RENEWALS * self.renewal_law.isf(np.array([0.1]))[0]:
            raise ValueError(f"t={self.t!r} takes about a million renewals or more; lower it")

    @cached_property
    def renewal_law(self) -> Law:
        return weibull(self.shape) if self.interarrival is None else from_scipy(self.interarrival)

    def renewal_paths(self, streams: vb.Streams, term: Term | None = None) -> vb.Array:
        return walk(self.renewal_law, float(self.t), streams, term)

    def simulate(self, streams: vb.Streams) -> vb.Array:
        return self.renewal_paths(streams)[0, :]

    def truth(self) -> vb.Reference | None:
        return renewal_function(self.renewal_law, self.t)
