"""What the techniques for a family of responses Z(theta), with mean beta(theta), need to know."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

import vrbench as vb


class Perturbable(vb.Sampled, Protocol):
    """Be run near the parameter at which its answer is a derivative.

    The answer is beta'(theta0). `shocks(n, rng)` draws the random inputs of n independent
    replications, one row each, from a law that does not depend on theta. `perturbed(change,
    shocks)` is Z(theta0 + change) for each row, where `change` is a number or has one entry a row.
    `largest_change` bounds |change|; it should be a distance over which beta bends appreciably.
    `has_jumps` is false only if Z is Lipschitz in theta for fixed shocks.
    """

    @property
    def largest_change(self) -> float: ...

    @property
    def has_jumps(self) -> bool: ...

    def shocks(self, n: int, rng: np.random.Generator, /) -> vb.Array: ...

    def perturbed(self, change: vb.Array | float, shocks: vb.Array, /) -> vb.Array: ...


class Minimisable(vb.Sampled, Protocol):
    """Be run at any parameter in an interval, where its answer minimises the mean.

    `shocks(n, rng)` draws the random inputs of n independent replications, shape (n, k), from a law
    that does not depend on theta. `objective_kernel` is a `vrbench.jit` function of theta and one
    row of shocks that returns Z(theta). The minimiser lies well inside `search_interval`, and beta
    has no other stationary point there. `rough_curvature` is beta'' at the minimiser, to within a
    factor of 2.
    """

    @property
    def search_interval(self) -> tuple[float, float]: ...

    @property
    def rough_curvature(self) -> float: ...

    @property
    def objective_kernel(self) -> Callable[[float, vb.Array], float]: ...

    def shocks(self, n: int, rng: np.random.Generator, /) -> vb.Array: ...
