"""What stratified sampling may know about a model."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

import vrbench as vb


class Stratifiable(vb.Sampled, Protocol):
    """Be sampled within strata of known probability.

    `stratum_probabilities` holds the chance of each of L strata, and sums to 1. Put like strata
    next to each other: neighbours are merged when n is too small for them all.
    `sample_strata(strata, rng)` takes an integer array with values from 0 to L - 1, and returns an
    independent response for each entry, drawn given that the replication falls in that stratum.
    """

    @property
    def stratum_probabilities(self) -> vb.Array: ...

    def sample_strata(self, strata: NDArray[np.int64], rng: np.random.Generator, /) -> vb.Array: ...


class Classified(vb.Sampled, Protocol):
    """Report the stratum, of known probability, that each replication fell in.

    `stratum_probabilities` holds the chance of each of L strata, and sums to 1.
    `classified(inputs)` takes what `response` or `simulate` takes, and returns the same responses
    together with an integer array of their strata, from 0 to L - 1.
    """

    @property
    def stratum_probabilities(self) -> vb.Array: ...

    def classified(self, inputs: Any, /) -> tuple[vb.Array, NDArray[np.int64]]: ...
