"""Non-linear controls (Glynn, section 3), and controls for a non-linear estimator (Wilson)."""

import math
from dataclasses import dataclass

import numpy as np

import vrbench as vb

MEAN, CONTROL_MEAN = math.e - 1, 1.5
VARIANCE, COVARIANCE, CONTROL_VARIANCE = (math.e**2 - 1) / 2 - MEAN**2, (3 - math.e) / 2, 1 / 12


@vb.model(truth=MEAN)
class Exponential:
    """exp(U), controlled by 1 + U."""

    dim = 1
    control_means = (CONTROL_MEAN,)

    def response(self, u):
        return np.exp(u[:, 0])

    def controlled(self, u):
        return self.response(u), 1 + u[:, 0]


def sample_means(model, n, rng):
    y, x = model.controlled(vb.uniforms(rng, n, model.dim))
    return y.mean(), x.mean()


@vb.technique(needs=vb.Controlled, claims="consistent")
def power_control(model, n, rng, power=1.0):
    """mean(Y) (c / mean(C))^power: the ratio estimator at 1, and the product estimator at -1."""
    y, x = sample_means(model, n, rng)
    return y * (model.control_means[0] / x) ** power


def linear_gain(coefficient):
    """Crude's variance over that of Y - coefficient (C - c): Wilson's equation 12."""
    return VARIANCE / (VARIANCE - 2 * coefficient * COVARIANCE + coefficient**2 * CONTROL_VARIANCE)


def exp_a_nonlinear_control_acts_as_its_tangent(bench):
    """It has the variance of the linear control with its slope, so none beats the fitted one.

    The product estimator's slope has the wrong sign, and it loses to crude.
    """
    best = COVARIANCE / CONTROL_VARIANCE
    slopes = {power_control(power=p): p * MEAN / CONTROL_MEAN for p in (1.0, -1.0, 1.5)}
    slopes["control-variates"] = best
    results = bench.compare(Exponential, list(slopes), n=1024, runs=4000)
    for technique, slope in slopes.items():
        cell = results[Exponential, technique]
        cell.assert_agrees("variance_ratio", linear_gain(slope), rel=0.01)
    assert results[Exponential, power_control(power=-1.0)].variance_ratio_high < 1


def exp_the_difference_vanishes_faster_than_the_error(bench):
    """On the same sample, the ratio estimator and its tangent differ by O(1/n): Glynn's 3.7."""
    rng, rows = np.random.default_rng(bench.seed), []
    for n in (64, 4096):
        y, x = np.transpose([sample_means(Exponential(), n, rng) for _ in range(2000)])
        gap = y * CONTROL_MEAN / x - (y - MEAN / CONTROL_MEAN * (x - CONTROL_MEAN))
        rows.append([n, n * float(np.abs(gap).mean())])
    bench.table(["n", "n x mean difference"], rows)
    assert abs(math.log(rows[0][1] / rows[1][1])) < 0.2  # 4.4 standard errors; sqrt(64) gives 2.1


TIMES = np.array([0.5, 1.0, 1.5, 2.0, 3.0])
SIGMA = 0.03
SLOPES, CURVATURES = -TIMES * np.exp(-TIMES), TIMES**2 * np.exp(-TIMES)
LINEAR_VARIANCE = SIGMA**2 / (SLOPES @ SLOPES)


@vb.model
@dataclass(frozen=True)
class DecayFit:
    """A moment of the error of the least-squares rate in y = exp(-rate t) + noise, at rate 1.

    The controls are powers of the error that the linearised regression makes, which is normal.
    """

    moment: int = 1

    dim = len(TIMES)
    control_means = (0.0, LINEAR_VARIANCE, 0.0)

    def response(self, u):
        data, rate = np.exp(-TIMES) + SIGMA * vb.normal_quantile(u), np.ones((len(u), 1))
        for _ in range(8):  # Gauss-Newton
            curve = np.exp(-rate * TIMES)
            slopes = -TIMES * curve
            rate[:, 0] += (slopes * (data - curve)).sum(axis=1) / (slopes**2).sum(axis=1)
        return (rate[:, 0] - 1) ** self.moment

    def controlled(self, u):
        linear = SIGMA * vb.normal_quantile(u) @ SLOPES / (SLOPES @ SLOPES)
        return self.response(u), np.transpose([linear, linear**2, linear**3])


def exp_linear_approximators(bench):
    """Swain and Schmeiser's controls give the moments of a non-linear estimator far more cheaply.

    The results agree with the expansions to order sigma^2: M. J. Box's bias, and the linear
    variance. The next terms are smaller by a factor of a few times that variance, 0.003.
    """
    bias = -LINEAR_VARIANCE / 2 * (SLOPES @ CURVATURES) / (SLOPES @ SLOPES)
    expansions = {DecayFit(1): bias, DecayFit(2): LINEAR_VARIANCE}
    results = bench.compare(list(expansions), "control-variates", n=2048, runs=300)
    for model, figure in expansions.items():
        cell = results[model, "control-variates"]
        cell.assert_agrees("estimate", figure, rel=0.03)
        cell.assert_more_efficient_than(by=30)
