"""Conditioning out a cut of an activity network."""

MODEL = "activity-network"


def exp_a_cut_of_five_arcs_gains_four(bench):
    """Integrating out arcs 4, 5, 6, 8 and 9 of SSJ's network divides the variance by 4.08."""
    cell = bench.compare(MODEL, "conditional", n=256, runs=10_000)[MODEL, "conditional"]
    bench.table(["variance ratio", "expected"], [[cell.variance_ratio, 4.08]])
    cell.assert_agrees("estimate", 0.11298, stderr=3e-5)
    cell.assert_agrees("variance_ratio", 4.08, rel=0.005)


def exp_conditioning_helps_sobol_points_more_than_independent_ones(bench):
    """It turns a jump into a continuous function of fewer inputs, so the two gains compound."""
    results = bench.compare(MODEL, ["sobol", "conditional+sobol"], n=2**14, runs=200)
    sobol, both = results[MODEL, "sobol"], results[MODEL, "conditional+sobol"]
    assert both.variance_ratio_low > 4.08 * sobol.variance_ratio_high
