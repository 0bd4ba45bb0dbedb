"""Stratifying before and after sampling (Wilson, equations 27 to 35; Glynn, section 7)."""

from dataclasses import dataclass

import numpy as np

import vrbench as vb

NEYMAN = "stratified[allocation=neyman]"
CHANCES = np.array([1, 3, 4]) / 8
MEANS = np.array([6.0, 1.0, 0.0])


@vb.model
@dataclass(frozen=True)
class Mixture:
    """Three normal strata: their means are `apart` times MEANS, and the first is `wide`."""

    apart: float = 1.0
    wide: float = 4.0

    dim = 2
    stratum_probabilities = CHANCES

    @property
    def deviations(self):
        return np.array([self.wide, 1, 1])

    @property
    def variance(self):
        return CHANCES @ (self.deviations**2 + (self.apart * MEANS - self.truth()) ** 2)

    def truth(self):
        return self.apart * CHANCES @ MEANS

    def response(self, u):
        return self.classified(u)[0]

    def classified(self, u):
        strata = CHANCES.cumsum().searchsorted(u[:, 0])
        return self._given(strata, vb.normal_quantile(u[:, 1])), strata

    def sample_strata(self, strata, rng):
        return self._given(strata, rng.standard_normal(len(strata)))

    def _given(self, strata, z):
        return self.apart * MEANS[strata] + self.deviations[strata] * z


def exp_proportional_allocation(bench):
    """Equation 32: the variance between strata is removed, exactly, even at n = 16."""
    model = Mixture()
    cell = bench.compare(model, "stratified", n=16, runs=10_000)[model, "stratified"]
    between = CHANCES @ (MEANS - model.truth()) ** 2
    cell.assert_agrees("variance_ratio", model.variance / (model.variance - between))


def exp_post_stratification(bench):
    """Equation 35: it adds (1 - p_h) sigma_h^2 / n^2 a stratum, and loses if the means are equal.

    The allowance is for the next term of the expansion, 2 / (n p_h)^2 of the first stratum's part.
    """
    n, models = 64, [Mixture(), Mixture(apart=0)]
    results = bench.compare(models, "post-stratified", n=n, runs=15_000)
    for model in models:
        variance = (CHANCES + (1 - CHANCES) / n) @ model.deviations**2
        cell = results[model, "post-stratified"]
        cell.assert_agrees("variance_ratio", model.variance / variance, rel=0.03)
    assert results[models[1], "post-stratified"].variance_ratio < 1


def exp_neyman_allocation(bench):
    """The variance is (sum p_h sigma_h)^2 over the 7 n / 8 runs that the pilot leaves.

    So it beats proportional allocation when one stratum is wide, and loses when all are alike.
    """
    models = [Mixture(wide=10), Mixture(apart=0, wide=1)]
    results = bench.compare(models, NEYMAN, n=4096, runs=4000)
    for model in models:
        variance = (CHANCES @ model.deviations) ** 2 * 8 / 7
        results[model, NEYMAN].assert_agrees("variance_ratio", model.variance / variance, rel=0.02)


@vb.technique(needs=vb.UnitCube)
def skip_empty_strata(model, n, rng):
    """Equation 33 over the strata that were seen, with their probabilities scaled to sum to 1."""
    y, strata = model.classified(vb.uniforms(rng, n, model.dim))
    seen = np.unique(strata)
    means = [y[strata == h].mean() for h in seen]
    return np.average(means, weights=model.stratum_probabilities[seen])


def exp_empty_strata(bench):
    """In 16 days the bank often has none with one teller. Skipping that stratum gives a bias."""
    techniques = [skip_empty_strata, "post-stratified"]
    results = bench.compare(
        "bank", techniques, n=16, runs=5000, expect={skip_empty_strata: "biased"}
    )
    naive = results["bank", skip_empty_strata]
    results["bank", "post-stratified"].assert_unbiased(within=(naive.truth - naive.estimate) / 3)


def exp_bank(bench):
    """Before or after, stratifying on the tellers gains the same. Neyman's allocation adds more."""
    results = bench.compare("bank", ["stratified", "post-stratified", NEYMAN], n=2048, runs=1500)
    before, after = results["bank", "stratified"], results["bank", "post-stratified"]
    error = (before.variance_ratio_high - before.variance_ratio_low) / (2 * 1.96)
    after.assert_agrees("variance_ratio", before.variance_ratio, stderr=error)
    before.assert_more_efficient_than(by=1.5)
    results["bank", NEYMAN].assert_more_efficient_than(before, by=1.4)


def exp_post_stratified_regenerative_cycles(bench):
    """Both means of a ratio can be post-stratified, and the delta method's interval still holds."""
    runs = 1000
    results = bench.compare("mm1-steady", "post-stratified", n=8192, runs=runs)
    cell = results["mm1-steady", "post-stratified"]
    cell.assert_unbiased()
    assert cell.variance_ratio_low > 1
    assert cell.coverage > 0.9
