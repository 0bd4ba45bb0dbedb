"""Antithetic variates: Wilson's equations 8 and 10, where they help and where they hurt."""

import numpy as np

import vrbench as vb


@vb.model(dim=1, truth=np.e - 1)
def monotone(u):
    return np.exp(u[:, 0])


@vb.model(dim=1, truth=1 / 12)
def symmetric(u):
    return (u[:, 0] - 0.5) ** 2


def exp_a_monotone_response_gains(bench):
    """The variance is divided by 1 / (1 + rho): 30.9 for exp(U), whose rho is -0.968."""
    variance, covariance = (np.e**2 - 1) / 2 - (np.e - 1) ** 2, np.e - (np.e - 1) ** 2
    cell = bench.compare(monotone, "antithetic", n=256, runs=4000)["monotone", "antithetic"]
    cell.assert_agrees("variance_ratio", variance / (variance + covariance))


def exp_the_gain_outlasts_the_cost(bench):
    """The Asian call rises with every input, and a pair costs about as much as two plain runs."""
    results = bench.compare("asian-call", "antithetic", budget=2)
    results["asian-call", "antithetic"].assert_more_efficient_than()


def exp_a_symmetric_response_loses(bench):
    """Both runs of a pair give the same response, so the variance doubles."""
    cell = bench.compare(symmetric, "antithetic", n=256, runs=4000)["symmetric", "antithetic"]
    cell.assert_agrees("variance_ratio", 0.5)
