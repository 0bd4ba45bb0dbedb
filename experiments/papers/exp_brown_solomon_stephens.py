"""Brown, Solomon and Stephens, "Variance Reduction in Monte Carlo Simulation".

Gaps are Weibull with survival exp(-x^2), unless said otherwise.
"""

import math

import numpy as np
import pytest

import vrbench as vb

NAMES = ["crude", "renewal-mf", "renewal-mh", "renewal-mstar", "renewal-ml", "renewal-wald"]
MU, MU_2, MU_3 = (math.gamma(1 + k / 2) for k in (1, 2, 3))
RHO_SQUARED = math.pi / (4 * (4 - math.pi))
BATCHES = 40
T = 5.1  # Student's t on 39 degrees of freedom: one false alarm in 100,000


def variances(bench, technique, model, n=4096):
    """The sample variance of one path's estimate, in each of many batches.

    A batch has the same paths under every technique.
    """
    technique, model = vb.get_technique(technique), vb.get_model(model)
    rngs = np.random.default_rng(bench.seed).spawn(BATCHES)
    return np.array([n * technique(model, n, rng).stderr ** 2 for rng in rngs])


def margin(batches):
    return T * batches.std(ddof=1) / math.sqrt(len(batches))


def exp_all_five_are_unbiased(bench):
    """At short and long horizons."""
    results = bench.compare("renewal[t=1|2|10|100]", NAMES, n=4096, runs=64, show=False)
    for cell in results:
        cell.assert_unbiased(within=0.02 * cell.truth)


@pytest.mark.parametrize("t", [1, 2, 10])
def exp_theorem_1(bench, t):
    """Var N - Var M_F = E[2 M(A) - F(A)], which is positive and stays bounded as t grows.

    The age A has law (1 - F(x)) dM_0(t - x), so the right side comes from M alone.
    """
    x = np.linspace(0, t, 101)
    m = np.array([0, *(vb.get_model(f"renewal[t={s}]").truth().value for s in x[1:])])
    weighted = (2 * m + np.expm1(-(x**2))) * np.exp(-(x**2))
    saving = weighted[-1] + np.trapezoid(weighted[::-1], m)
    model = f"renewal[t={t}]"
    found = variances(bench, "crude", model) - variances(bench, "renewal-mf", model)
    bench.table(["t", "Var N - Var M_F", "theorem 1"], [(t, found.mean(), saving)])
    assert abs(found.mean() - saving) < margin(found) + 1e-3  # the trapezoid rule's error
    assert margin(found) < found.mean() < 0.5


def exp_theorem_2(bench):
    """Var M* grows like t sigma^2 (1 - rho^2) / mu^3, which saves 91.5% of the count's variance."""
    growth = {
        name: variances(bench, name, "renewal[t=210]") - variances(bench, name, "renewal[t=10]")
        for name in ("crude", "renewal-mstar")
    }
    slope = growth["renewal-mstar"] / 200
    saving = 1 - growth["renewal-mstar"] / growth["crude"]
    expected = (MU_2 - MU**2) * (1 - RHO_SQUARED) / MU**3
    bench.table(
        ["", "measured", "theorem 2"],
        [("slope", slope.mean(), expected), ("saving", saving.mean(), RHO_SQUARED)],
    )
    assert abs(slope.mean() - expected) < margin(slope)
    assert abs(saving.mean() - RHO_SQUARED) < margin(saving) < 0.005


def exp_wald_limit(bench):
    """The Wald estimator's variance tends to a constant, so for long horizons it is the best."""
    limit = (4 * MU * MU_3 - 3 * MU_2**2) / (12 * MU**4)
    assert limit == pytest.approx(0.231335, abs=1e-6)
    for t in (10, 100):
        found = variances(bench, "renewal-wald", f"renewal[t={t}]")
        assert abs(found.mean() - limit) < margin(found)
    results = bench.compare("renewal[t=100]", NAMES, n=256, runs=400)
    results["renewal", "renewal-wald"].assert_more_efficient_than(
        results["renewal", "renewal-mstar"], by=4
    )


def exp_hazard_is_exact_for_exponential_gaps(bench):
    """Then H(x) = x, and M_H = t on every path."""
    cell = bench.compare("renewal[shape=1]", "renewal-mh", n=256, runs=32)["renewal", "renewal-mh"]
    cell.assert_unbiased()
    assert cell.estimate == pytest.approx(10, rel=1e-14)
    assert cell.efficiency == math.inf


def exp_where_ml_wins(bench):
    """The paper leaves open how M_L compares with the rest.

    It has the least variance only in a window: a hazard that rises moderately, as with shapes
    near 2, and a horizon of up to about one mean gap. For more regular gaps M_F wins there, and for
    a constant or falling hazard M_H. Long horizons belong to M* and Wald's estimator.
    """
    rows, winners = [], {}
    for shape in (0.5, 1, 1.5, 2, 2.5, 4):
        for gaps in (0.25, 1, 2, 10):
            model = f"renewal[shape={shape},t={gaps * math.gamma(1 + 1 / shape)}]"
            means = [variances(bench, name, model, n=2048).mean() for name in NAMES]
            winners[shape, gaps] = NAMES[np.argmin(means)]
            rows.append((shape, gaps, *means, winners[shape, gaps]))
    labels = [name.removeprefix("renewal-") for name in NAMES]
    bench.table(["shape", "t / mu", *labels, "least variance"], rows)
    wins = [case for case, name in winners.items() if name == "renewal-ml"]
    assert {(2, 0.25), (2, 1)} <= set(wins)
    assert all(1 < shape < 4 and gaps <= 2 for shape, gaps in wins)
