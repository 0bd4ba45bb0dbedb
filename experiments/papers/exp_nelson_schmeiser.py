"""Nelson and Schmeiser, Variance Reduction: Basic Transformations, section 4.

Six ways to estimate the chance, 1/18, that two dice add up to 3. Dependence induction is
`antithetic`; the other five fit this example only.
"""

import numpy as np

import vrbench as vb

P = 1 / 18
CRUDE = P * (1 - P)


@vb.rewrite(needs=vb.UnitCube, nelson="DR")
def distribution_replacement(model, n, rng):
    """Load the dice so that 1 and 2 each show a third of the time, and score a quarter."""

    def response(u):
        return model.response(np.interp(u, [0, 2 / 3, 1], [0, 1 / 3, 1])) / 4

    return vb.derive(model, response=response)


def frequencies(tosses, rng):
    """The share of single tosses that show each face, indexed from 1."""
    return np.bincount(rng.integers(1, 7, tosses), minlength=7) / tosses


@vb.technique(nelson="SA")
def sample_allocation(model, n, rng):
    """p = 2 p1 p2, with n single tosses for each factor."""
    return 2 * frequencies(n, rng)[1] * frequencies(n, rng)[2]


@vb.technique(nelson="EA")
def equivalent_allocation(model, n, rng):
    """The same, but as p2 = p4, a 2 and a 4 each score a half."""
    ones, others = frequencies(n, rng), frequencies(n, rng)
    return ones[1] * (others[2] + others[4])


@vb.technique(nelson="AI")
def auxiliary_information(model, n, rng):
    """Both factors from all 2n tosses. It claims to be unbiased, and is not."""
    shares = frequencies(2 * n, rng)
    return 2 * shares[1] * shares[2]


@vb.technique(nelson="EI")
def equivalent_information(model, n, rng):
    """Move half of the first toss's weight to the last."""
    scores = model.sample(n, rng)
    return scores.mean() + (scores[-1] - scores[0]) / (2 * n)


def check_variances(bench, n, runs, variances):
    """`variances` are n times the variance, to three figures."""
    results = bench.compare("dice", list(variances), n=n, runs=runs)
    cells = {name: results["dice", name] for name in variances}
    bench.table(
        ["transformation", "n x variance", "measured"],
        [[name, variances[name], n * cell.rmse**2] for name, cell in cells.items()],
    )
    for name, cell in cells.items():
        cell.assert_agrees("variance_ratio", CRUDE / variances[name], rel=0.005)


def exp_five_unbiased_transformations(bench):
    """Each has the paper's variance, with its term in 1/n^2; equivalent information loses.

    For that last one the paper prints .052 / (n - 2) + .130 / n^2. The squared weights add up to
    (n + 1/2) / n^2, which gives the figure here.
    """
    n = 16
    variances = {
        "distribution-replacement": 0.0108,
        "antithetic": 0.0494,
        "sample-allocation": 0.0309 + 0.0772 / n,
        "equivalent-allocation": 0.0216 + 0.0309 / n,
        "equivalent-information": CRUDE * (n + 0.5) / n,
    }
    check_variances(bench, n, 20_000, variances)


def exp_auxiliary_information_is_caught_at_small_n(bench):
    """Its two factors share their tosses, which biases it by -1 / (36 n)."""
    n, name = 16, "auxiliary-information"
    cell = bench.compare("dice", name, n=n, runs=20_000, expect={name: "biased"})["dice", name]
    assert abs(cell.estimate - (P - 1 / (36 * n))) < 4 * cell.stderr


def exp_auxiliary_information_pays_at_large_n(bench):
    """At n = 4096 the bias is under a hundredth of the error, and n x variance is .0123."""
    check_variances(bench, 4096, 4000, {"auxiliary-information": 0.01235})
