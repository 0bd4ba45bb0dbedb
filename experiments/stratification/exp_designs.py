"""Latin hypercubes, systematic samples, Sobol points and lattices: their rates and limits."""

from itertools import pairwise

import numpy as np

import vrbench as vb


@vb.model(dim=1, truth=np.e - 1)
def curve(u):
    return np.exp(u[:, 0])


@vb.model(dim=4, truth=4 * (np.e - 1))
def additive(u):
    return np.exp(u).sum(axis=1)


@vb.model(dim=2, truth=(np.e - 1) ** 2)
def surface(u):
    return np.exp(u.sum(axis=1))


@vb.model(dim=2, truth=np.pi / 4)
def disc(u):
    return (u * u).sum(axis=1) < 1


@vb.model(dim=1, truth=0.0)
def ripple(u):
    return np.sin(2 * np.pi * 256 * u[:, 0])


def rates(bench, model, expected):
    """Check each technique's rate, given as (rate, tolerance)."""
    results = bench.compare(model, list(expected), budget=1.5)
    for technique, (rate, tolerance) in expected.items():
        results[model, technique].assert_rate(rate, tolerance)


def exp_rates_in_one_dimension(bench):
    """A fresh offset in each stratum gives rate 3/2. One offset for all of them gives only 1."""
    expected = {"latin-hypercube": (1.5, 0.05), "sobol": (1.5, 0.05), "systematic": (1, 0.05)}
    rates(bench, "curve", expected)


def exp_an_additive_response(bench):
    """A Latin hypercube stratifies every input. Systematic sampling leaves three of four alone."""
    rates(bench, "additive", {"latin-hypercube": (1.5, 0.05), "systematic": (0.5, 0.05)})


def exp_a_smooth_interaction(bench):
    """It holds a Latin hypercube to rate 1/2. Sobol points keep 3/2, less logarithms."""
    rates(bench, "surface", {"latin-hypercube": (0.5, 0.05), "sobol": (1.5, 0.1)})


def exp_the_bakers_transform_doubles_a_lattices_rate(bench):
    """From 1 to 2, less logarithms, on a smooth response that is not periodic.

    A lattice's quality jumps from one n to the next, so the rate is taken between two sizes that
    are far apart. Each error is measured to about 5%, which moves a rate by 0.01.
    """
    expected = {"lattice[baker=false]": 1, "lattice": 2}
    small, large = (bench.compare(surface, list(expected), n=n, runs=300) for n in (2**4, 2**16))
    found = {t: np.log2(small["surface", t].rmse / large["surface", t].rmse) / 12 for t in expected}
    bench.table(["technique", "rate from n = 2^4 to 2^16"], list(found.items()))
    for technique, rate in expected.items():
        assert rate - 0.25 < found[technique] < rate + 0.1


def exp_a_jump_slows_sobol(bench):
    """Only the sqrt(n) cells that the circle crosses have any variance, so the rate is 3/4."""
    rates(bench, "disc", {"sobol": (0.75, 0.05)})


def exp_systematic_sampling_loses_on_a_periodic_response(bench):
    """When the period is the width of a stratum, n runs are worth one."""
    results = bench.compare(ripple, ["systematic", "latin-hypercube"], n=256, runs=2000)
    results["ripple", "systematic"].assert_agrees("variance_ratio", 1 / 256)
    results["ripple", "latin-hypercube"].assert_agrees("variance_ratio", 1)


def exp_the_construction_of_the_path_matters(bench):
    """The bridge and PCA change nothing under crude sampling, and much under Sobol points.

    On the Asian call each step gains on the last, and preintegration gains most. On the lookback
    put, whose maximum depends on the path's fine detail, both gain far less.
    """
    ladder = ["sobol", "brownian-bridge+sobol", "pca+sobol", "conditional+sobol"]
    alone = ["brownian-bridge", "pca"]
    asian = bench.compare("asian-call", [*alone, *ladder], n=4096, runs=500)
    for technique in alone:
        asian["asian-call", technique].assert_agrees("variance_ratio", 1)
    for worse, better in pairwise(ladder):
        asian["asian-call", better].assert_more_efficient_than(asian["asian-call", worse], by=3)

    lookback = bench.compare("lookback-put", ladder[:3], n=4096, runs=1500)
    gains = {
        technique: [
            (results[model, "sobol"].rmse / results[model, technique].rmse) ** 2
            for model, results in (("asian-call", asian), ("lookback-put", lookback))
        ]
        for technique in ladder[1:3]
    }
    bench.table(["variance gain over sobol", "Asian", "lookback"], [[t, *gains[t]] for t in gains])
    for on_asian, on_lookback in gains.values():  # measured to 9% and 5%
        assert 1 < on_lookback < on_asian / 2


def exp_the_figures_of_the_ssj_tutorial(bench):
    """At volatility 0.5 a payoff has variance 515, and 2^16 Sobol points divide it by 250.

    The tutorial's ratio comes from few runs and is good to a factor of 2. Its variance is rounded.
    """
    model = "asian-call[sigma=0.5]"
    results = bench.compare(model, "sobol", n=2**16, runs=200)
    results[model, "sobol"].assert_agrees("variance_ratio", 250, rel=1.0)

    payoffs = vb.get_model(model).sample(2**19, np.random.default_rng(bench.seed))
    squares = vb.Estimate.from_sample((payoffs - payoffs.mean()) ** 2)
    bench.table(["variance", "standard error", "SSJ"], [[squares.value, squares.stderr, 515]])
    assert abs(squares.value - 515) < 0.5 + 4 * squares.stderr
