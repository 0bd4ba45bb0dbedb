"""Independent inputs with given SciPy distributions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vrbench.errors import UsageError
from vrbench.kit.compiled import Array
from vrbench.kit.normal import normal_cdf


class Marginals:
    """Maps points of the unit cube, or of standard normal space, to one column per distribution."""

    def __init__(self, distributions: Sequence[Any]) -> None:
        self.distributions = tuple(distributions)
        for each in self.distributions:
            if not hasattr(each, "ppf"):
                raise UsageError(
                    f"inputs must be SciPy distributions such as stats.norm(0, 1), not {each!r}"
                )

    def __len__(self) -> int:
        return len(self.distributions)

    def from_uniforms(self, u: Array) -> Array:
        """Inputs by inversion, increasing in each column of `u`."""
        return np.array([d.ppf(c) for d, c in zip(self.distributions, u.T, strict=True)]).T

    def from_normals(self, z: Array) -> Array:
        """Inputs increasing in each column of `z`, accurate far into both tails."""
        tails = normal_cdf(-np.abs(z))
        pairs = zip(self.distributions, tails.T, z.T, strict=True)
        return np.array([np.where(c > 0, d.isf(p), d.ppf(p)) for d, p, c in pairs]).T

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """`n` independent rows, by the fastest route."""
        return np.array([d.rvs(size=n, random_state=rng) for d in self.distributions], float).T
