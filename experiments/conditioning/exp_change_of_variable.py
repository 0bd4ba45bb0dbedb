"""Conditional Monte Carlo by a change of variable (Wilson, equations 42 to 46).

The aim is E[max U | sum U = 1] for m uniforms, a condition that no sample ever meets. Write
u = x z, with x = sum u and z on the simplex. The Jacobian is x^(m - 1), so Z has the density
1 / (m max(z)^m); and X has the density 1 / (m - 1)! at 1. Every sample is moved to z, where the
condition holds, and weighted. The map and both densities belong to the example, so the method
lives here.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

import vrbench as vb


@vb.model
@dataclass(frozen=True)
class LargestShare:
    """The largest of `dim` uniforms, given that they add up to 1. Crude samples that law itself."""

    dim: int = 3

    def response(self, u):
        exponentials = -np.log(u)
        return exponentials.max(axis=1) / exponentials.sum(axis=1)

    def moment(self, r):
        """From Whitworth's law of the largest piece of a broken stick."""
        terms = (-((-1) ** j) * math.comb(self.dim, j) / j**r for j in range(1, self.dim + 1))
        return r * special.beta(r, self.dim) * sum(terms)

    def truth(self):
        return self.moment(1)


@vb.rewrite(needs=vb.UnitCube, nelson="DR EA", wilson="importance")
def change_of_variable(model, n, rng, excess=0.0):
    """Equation 45, with Granovsky's weight of equation 46, W* = m! max(z)^m.

    Any factor whose mean given z is 1 yields another valid weight. Here it is (k / m) T^(k - m),
    with k = m + `excess` and T = max U, which is independent of z.
    """
    m = model.dim

    def response(u):
        top = u.max(axis=1)
        largest = top / u.sum(axis=1)
        return largest * math.factorial(m) * largest**m * (1 + excess / m) * top**excess

    return vb.derive(model, response=response)


def gain(model, excess):
    """Crude's variance over this weight's; the factor has mean square k^2 / (m (2 k - m))."""
    m, mean = model.dim, model.truth()
    square = math.factorial(m) * model.moment(m + 2) * (m + excess) ** 2 / (m * (m + 2 * excess))
    return (model.moment(2) - mean**2) / (square - mean**2)


def exp_granovskys_weight_is_the_best(bench):
    """Every valid weight is unbiased, and any that depends on more than z adds variance."""
    model, weights = LargestShare(2), {e: change_of_variable(excess=e) for e in (0.0, 2.0, 6.0)}
    results = bench.compare(model, list(weights.values()), n=256, runs=5000)
    for excess, technique in weights.items():
        results[model, technique].assert_agrees("variance_ratio", gain(model, excess))
    assert results[model, weights[0]].rmse < results[model, weights[2]].rmse


def exp_it_loses_where_the_conditional_law_can_be_sampled(bench):
    """The method makes a conditional mean reachable; its weights cost more as m grows."""
    models = [LargestShare(2), LargestShare(3), LargestShare(4)]
    results = bench.compare(models, change_of_variable, n=1024, runs=2000)
    for model in models:
        cell = results[model, change_of_variable]
        cell.assert_agrees("variance_ratio", gain(model, 0))
        assert cell.variance_ratio_high < 1
