"""Importance sampling in the input domain, with a density that the model suggests."""

import math


def exp_the_best_density_has_no_variance(bench):
    """Wilson's equation 26: with a density proportional to the response, one draw is exact."""
    model = "power-integral[guess=4]"
    cell = bench.compare(model, "importance", n=16, runs=32)[model, "importance"]
    assert cell.trusted and cell.variance_ratio == math.inf


def exp_the_gain_follows_the_density(bench):
    """The variance is as theory says: a near guess gains 43 times, and a bad one loses."""
    for guess in (3, 1, -0.5):
        model = f"power-integral[guess={guess}]"
        variance = 1 / ((guess + 1) * (9 - guess)) - 1 / 25
        cell = bench.compare(model, "importance", n=256, runs=2000)[model, "importance"]
        cell.assert_agrees("variance_ratio", (1 / 9 - 1 / 25) / variance, rel=0.02)


def exp_a_poor_density_is_flagged(bench):
    """A density that is too thin near 0 gives infinite variance; the cell gets no rank."""
    model, flagged = "power-integral[power=1,guess=9]", {"importance": "inconclusive"}
    results = bench.compare(model, "importance", n=1024, runs=4000, expect=flagged)
    cell = results[model, "importance"]
    assert cell.weight_tail > 0.7 and "heavy tail" in cell.note
    assert cell.rank is None and cell.stderr > 10 * results[model, "crude"].stderr


def exp_stratification_adds_to_the_gain(bench):
    """Strata on the uniforms behind the density beat either idea alone, by more than 10 times."""
    model, both = "normal-excess", "importance+stratified"
    results = bench.compare(model, ["importance", "stratified", both], n=4096, runs=400)
    for alone in ("importance", "stratified"):
        assert results[model, both].variance_ratio_low > 10 * results[model, alone].variance_ratio
    results[model, both].assert_unbiased()


def exp_the_normalising_constant_of_a_network(bench):
    """After Ross and Wang: exponentials fitted to the queues find G, where crude struggles.

    The heavier the load, the further out the integrand's peak, and the less crude sees of it.
    Only at the lightest can crude's error be measured well enough to give an efficiency.
    """
    models = [f"product-form[load={load}]" for load in (0.3, 0.7, 1.2)]
    results = bench.compare(models, ["importance", "importance+sobol"], n=4096, runs=200)
    for model in models:
        cell = results[model, "importance"]
        cell.assert_unbiased(within=0.01 * cell.truth)
    results[models[0], "importance"].assert_more_efficient_than(by=100)
