"""Exponential twisting as the probability falls from 1e-2 to 1e-12 (Glynn, section 5)."""

import math

import pytest
from scipy import optimize, special

import vrbench as vb

TWIST = "exponential-twist"
PROBABILITIES = [10.0**-k for k in range(2, 13, 2)]
N, RUNS = 1024, 128
TOLERANCE = 4.4 / math.sqrt(2 * RUNS)  # on the logarithm of a measured error: 1 in 100,000


def sweep(bench, model, low, high):
    """For each probability, the parameter that gives it and one replication's relative error."""

    def excess(x, p):
        return vb.get_model(model.format(x)).truth() - p

    settings = [round(optimize.bisect(excess, low, high, (p,), 1e-4), 3) for p in PROBABILITIES]
    names = [model.format(x) for x in settings]
    results = bench.compare(names, TWIST, n=N, runs=RUNS, show=False)
    cells = [results[name, TWIST] for name in names]
    errors = [cell.rmse * math.sqrt(N) / cell.truth for cell in cells]
    bench.table(
        ["model", "probability", "relative error: crude", "twisted"],
        [
            [cell.model, cell.truth, math.sqrt(1 / cell.truth - 1), error]
            for cell, error in zip(cells, errors, strict=True)
        ],
    )
    for cell in cells:
        cell.assert_unbiased(within=0.1 * cell.truth)
    return settings, errors


def exp_independent_steps(bench):
    """With psi'(theta) = a, the error is as theory says: under 4 where crude's reaches 1e6."""
    steps = 20
    for slope, error in zip(*sweep(bench, "random-walk[slope={}]", 1, 10), strict=True):
        theta, level = 1 - 1 / slope, steps * slope
        square = special.gammaincc(steps, (1 + theta) * level) / (1 - theta**2) ** steps
        theory = math.sqrt(square / special.gammaincc(steps, level) ** 2 - 1)
        assert abs(math.log(error / theory)) < TOLERANCE
        assert theory < 4


def exp_markov_steps(bench):
    """The Perron-Frobenius twist does as well for steps that depend on one another."""
    _, errors = sweep(bench, "markov-walk[steps=100,slope={}]", 0, 0.99)
    assert max(errors) < 4


def exp_positive_root_in_mm1(bench):
    """In M/M/1 the relative variance is (1 - rho)^2 / (rho (2 - rho)) at every level."""
    _, errors = sweep(bench, "waiting-tail[arrival_phases=1,service_phases=1,level={}]", 0, 100)
    assert all(abs(math.log(error / math.sqrt(1 / 3))) < TOLERANCE for error in errors)


@pytest.mark.parametrize("queue", ["waiting-tail", "modulated-queue"])
def exp_positive_root_has_bounded_error(bench, queue):
    """In GI/G/1 and Markov-modulated queues too, the error does not grow with the level."""
    _, errors = sweep(bench, queue + "[level={}]", 0, 200)
    assert math.log(max(errors) / min(errors)) < math.sqrt(2) * TOLERANCE


def exp_no_gain_on_a_common_event(bench):
    """At a level below the mean, there is nothing to twist, and the variance is crude's."""
    model = "random-walk[slope=0.95]"
    bench.compare(model, TWIST, n=N, runs=RUNS)[model, TWIST].assert_agrees("variance_ratio", 1)
