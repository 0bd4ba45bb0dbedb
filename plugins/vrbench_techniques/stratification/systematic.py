"""Systematic sampling."""

from collections.abc import Iterator

import numpy as np

import vrbench as vb
from vrbench_techniques.stratification import digits


@vb.design(
    max_n=digits.MOST_POINTS,
    nelson="DI SA",
    wilson="importance",
    source="Wilson, Variance Reduction in Simulation",
)
def systematic(n: int, dim: int, rng: np.random.Generator) -> Iterator[vb.Array]:
    """Cut the first input into n equal strata, and sample each at the same relative position.

    This is Wilson's equation 36, with first inputs (i + U) / n for a single uniform U. In one
    dimension the error is close to (f(1) - f(0)) (U - 1/2) / n, so the rate is 1. A response with
    period 1/n gets the variance of a single run. One run gives no standard error.

    The other inputs are independent and keep their share of the variance. Congruent strata in all
    d inputs would make a grid with n^(1/d) values of each, whose error falls as n^(-1/d): slower
    than crude beyond two inputs. `lattice` is the systematic sample that suits many inputs.
    """
    step, position = np.ones(1, np.uint32), vb.uniforms(rng, 1, 1)[0]
    for start, u in digits.uniform_blocks(n, dim, rng):
        digits.shifted_lattice(u, start, step, position, False)
        yield u.T
