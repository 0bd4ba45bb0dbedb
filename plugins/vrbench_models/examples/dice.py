"""Kahn's dice."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class Dice:
    """The chance that two fair dice add up to `total`.

    Kahn's example, as used in Nelson and Schmeiser, Variance Reduction: Basic Transformations. The
    first die gives the strata and the conditional expectation. The controls say whether each die
    leaves the total within the other's reach.
    """

    total: int = 3

    dim = 2
    indicator = True

    def __post_init__(self) -> None:
        check_range(self, "total", 2, 12, whole=True)

    def truth(self) -> float:
        return (6 - abs(self.total - 7)) / 36

    def response(self, u: vb.Array) -> vb.Array:
        return self._score(_pips(u[:, 0]), u[:, 1])

    def conditional(self) -> vb.Sampled:
        model: vb.Sampled = vb.derive(dim=1, response=lambda u: self._in_reach(u[:, 0]) / 6)
        return model

    @property
    def control_means(self) -> vb.Array:
        return np.full(2, (min(self.total - 1, 6) - max(self.total - 7, 0)) / 6)

    def controlled(self, u: vb.Array) -> tuple[vb.Array, vb.Array]:
        return self.response(u), self._in_reach(u)

    @property
    def stratum_probabilities(self) -> vb.Array:
        return np.full(6, 1 / 6)

    def sample_strata(self, strata: NDArray[np.int64], rng: np.random.Generator) -> vb.Array:
        return self._score(strata, vb.uniforms(rng, len(strata), 1)[:, 0])

    def classified(self, u: vb.Array) -> tuple[vb.Array, NDArray[np.int64]]:
        first = _pips(u[:, 0])
        return self._score(first, u[:, 1]), first.astype(np.int64)

    def _score(self, first: NDArray[np.integer], u: vb.Array) -> vb.Array:
        return np.asarray(first + _pips(u) == self.total - 2, dtype=np.float64)

    def _in_reach(self, u: vb.Array) -> vb.Array:
        pips = _pips(u)
        return ((pips >= self.total - 7) & (pips <= self.total - 2)).astype(np.float64)


def _pips(u: vb.Array) -> NDArray[np.int32]:
    """A die's face less one."""
    return (6 * u).astype(np.int32)
