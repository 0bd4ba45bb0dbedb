"""Parallel Markov chains whose transitions are spread evenly: rotation and Array-RQMC."""

import math

import pytest

each_chain = pytest.mark.parametrize("model", ["slotted-queue", "tool-wear"])


@each_chain
def exp_rotation_has_rate_one_at_almost_no_cost(bench, model):
    """Wilson's equations 39-41: the variance falls as 1 / n^2, and the cost hardly grows."""
    large = bench.compare(model, "rotation", budget=1)[model, "rotation"]
    small = bench.compare(model, "rotation", n=2**10, runs=400, show=False)[model, "rotation"]
    bench.table(
        ["n", "n x error", "microseconds a run"],
        [[cell.n, cell.n * cell.rmse, 1e6 * cell.run_seconds] for cell in (small, large)],
    )
    large.assert_rate(1, tolerance=0.1)
    large.assert_more_efficient_than(by=1e6)
    growth = (math.log(large.n) / math.log(small.n)) ** 2  # what equations 39 and 40 allow
    assert large.n * large.rmse < growth * small.n * small.rmse
    assert large.run_seconds < growth * small.run_seconds


@each_chain
def exp_array_rqmc_converges_faster_than_sobol(bench, model):
    """The error falls faster than n^(-3/4), and than with Sobol points in all 50 dimensions."""
    techniques, sizes = ["array-rqmc", "sobol"], (2**6, 2**12)
    small, large = (bench.compare(model, techniques, n=n, runs=300, show=False) for n in sizes)
    slopes = {t: math.log2(small[model, t].rmse / large[model, t].rmse) / 6 for t in techniques}
    bench.table(
        [model, "slope of error in n", "variance ratio at 2^12"],
        [[t, slopes[t], large[model, t].variance_ratio] for t in techniques],
    )
    assert slopes["array-rqmc"] > max(0.75, slopes["sobol"] + 0.1)  # each is good to 0.015


def exp_array_rqmc_loses_with_few_chains(bench):
    """Sixteen chains gain too little from their order to pay for a sort at every step."""
    model = "slotted-queue"
    cell = bench.compare(model, "array-rqmc", n=16, runs=2000)[model, "array-rqmc"]
    assert cell.variance_ratio_low > 1 > cell.efficiency_high
