"""What it costs to estimate control coefficients (Wilson, equations 18 to 25; Glynn, section 3)."""

import math
from dataclasses import dataclass

import numpy as np

import vrbench as vb

FITTED = "control-variates[coefficients=fitted]"
JACKKNIFED = "control-variates[coefficients=jackknifed]"
SPLIT = "unbiased-controls"
PILOT = "unbiased-controls[coefficients=pilot]"


class OwnControls:
    """The response of a model that writes only `controlled`."""

    def response(self, u):
        return self.controlled(u)[0]


@vb.model(truth=lambda: 0.0)
@dataclass(frozen=True)
class Normal(OwnControls):
    """A standard normal response and q normal controls, of which the first explains `r2` of it."""

    q: int = 1
    r2: float = 0.5

    @property
    def dim(self):
        return self.q + 1

    @property
    def control_means(self):
        return np.zeros(self.q)

    def controlled(self, u):
        z = vb.normal_quantile(u)
        return math.sqrt(1 - self.r2) * z[:, 0] + math.sqrt(self.r2) * z[:, 1], z[:, 1:]


@vb.model(truth=0.0)
class Redundant(OwnControls):
    """`normal`, with its control given three times over in different units, and a constant."""

    dim = 2
    control_means = (0, 1e9, 0, 7)

    def controlled(self, u):
        y, x = Normal().controlled(u)
        return y, x * [1, 1e3, -1e-100, 0] + self.control_means


@vb.model(truth=0.2)
class Curved(OwnControls):
    """U^4, controlled by U."""

    dim = 1
    control_means = (0.5,)

    def controlled(self, u):
        return u[:, 0] ** 4, u


@vb.model(truth=0.0)
class TwoScales(OwnControls):
    """A large smooth term plus a small rough one; the control has the rough one three times."""

    dim = 2
    control_means = (0.0,)

    def controlled(self, u):
        smooth, rough = 10 * (u[:, 0] - 0.5), (u.sum(axis=1) > 1.3) - 0.245
        return smooth + rough, smooth + 3 * rough


@vb.model(dim=4, truth=4.0)
def four_exponentials(u):
    return -np.log(u).sum(axis=1)


@vb.model(dim=4, truth=0.0)
def interaction(u):
    return (u - 0.5).prod(axis=1)


def wilson_ratio(model, n):
    """Crude's variance over the fitted estimator's: equation 25."""
    return (n - model.q - 2) / (n - 2) / (1 - model.r2)


def exp_loss_factor_and_exact_interval(bench):
    """Fitting q coefficients multiplies the variance by (n - 2) / (n - q - 2).

    The interval of equation 21 holds the value 95% of the time all the same, even at n = 16.
    """
    models, runs = [Normal(q=q) for q in (1, 3, 6)], 8000
    results = bench.compare(models, FITTED, n=16, runs=runs)
    for model in models:
        cell = results[model, FITTED]
        cell.assert_agrees("variance_ratio", wilson_ratio(model, 16))
        assert abs(cell.coverage - 0.95) < 4 * math.sqrt(0.95 * 0.05 / runs)


def exp_too_many_controls_lose(bench):
    """One good control among 22 does worse than none at n = 32. Selecting them restores a gain."""
    model = Normal(q=22, r2=0.6)
    results = bench.compare(model, [FITTED, "control-variates"], n=32, runs=3000)
    results[model, FITTED].assert_agrees("variance_ratio", wilson_ratio(model, 32))
    assert results[model, FITTED].variance_ratio_high < 1
    assert results[model, "control-variates"].variance_ratio_low > 1.5


def exp_bias_of_each_way_to_fit(bench):
    """Fitted coefficients bias a small run. The jackknife removes most of that; other data, all."""
    results = bench.compare(Curved, [FITTED, JACKKNIFED, SPLIT, PILOT], n=16, runs=5000)
    fitted, jackknifed = results[Curved, FITTED], results[Curved, JACKKNIFED]
    bias = fitted.truth - fitted.estimate
    assert bias > 8 * fitted.stderr
    assert abs(jackknifed.estimate - jackknifed.truth) < bias / 2
    for technique in (SPLIT, PILOT):
        results[Curved, technique].assert_unbiased(within=bias / 2)


def exp_all_reach_the_optimum(bench):
    """With a large sample, every way gives the variance of the best coefficients (equation 14)."""
    model, techniques = Normal(q=2, r2=0.9), [FITTED, JACKKNIFED, SPLIT, PILOT]
    results = bench.compare(model, techniques, n=2048, runs=1500)
    for technique in techniques:
        results[model, technique].assert_agrees("variance_ratio", 10, rel=0.01)


def exp_collinear_and_constant_controls_are_free(bench):
    """They are left out, so the loss factor is that of the one control that counts."""
    cell = bench.compare(Redundant, FITTED, n=16, runs=8000)[Redundant, FITTED]
    cell.assert_agrees("variance_ratio", wilson_ratio(Normal(), 16))


def exp_input_controls(bench):
    """They remove what is additive in the inputs, and nothing of an interaction.

    Legendre polynomials up to degree d leave 1 / (d + 1)^2 of the variance of -log U.
    """
    gains = {"input-controls[degree=1]": 4, "input-controls[degree=2]": 9, "control-variates": 16}
    results = bench.compare([four_exponentials, interaction], list(gains), n=2048, runs=1000)
    for technique, gain in gains.items():
        results[four_exponentials, technique].assert_agrees("variance_ratio", gain, rel=0.02)
        results[interaction, technique].assert_agrees("variance_ratio", 1, rel=0.01)


def exp_geometric_control_on_the_asian_call(bench):
    """The call on the geometric mean, whose price is known, beats the inputs by far."""
    results = bench.compare("asian-call", ["control-variates", "input-controls"], budget=1)
    geometric = results["asian-call", "control-variates"]
    geometric.assert_more_efficient_than(by=300)
    geometric.assert_more_efficient_than(results["asian-call", "input-controls"], by=50)


@vb.statistic(needs=vb.Controlled)
def monte_carlo_coefficient(model, n, rng, design):
    """Whatever the design, use the coefficient that is best for independent points."""

    def rows(u):
        y, x = model.controlled(u)
        return np.column_stack([y, x - model.control_means[0]])

    covariance = vb.Design().moments(model, n, rng, rows).covariance
    return design.moments(model, n, rng, rows).mean @ [1, -covariance[0, 1] / covariance[1, 1]]


def exp_coefficients_must_be_fitted_for_qmc(bench):
    """Sobol points remove the smooth term unaided, so the best coefficient is 1/3, not 0.826.

    That Monte Carlo coefficient leaves 3 x 0.826 - 1 = 1.48 times the rough term, and so of Sobol's
    error. One fitted to stretches lowers the error. These runs measure the ratio to about 1%.
    """
    techniques = ["sobol", vb.get_technique("sobol") + monte_carlo_coefficient]
    techniques.append("sobol+control-variates")
    results = bench.compare(TwoScales, techniques, n=8192, runs=8000)
    alone, borrowed, fitted = (results[TwoScales, technique].rmse for technique in techniques)
    assert borrowed > 1.4 * alone
    assert fitted < alone / 1.4
