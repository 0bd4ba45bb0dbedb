"""Rare events that are known only by their limit state."""

import numpy as np
from scipy import optimize, stats

import vrbench as vb

SAMPLERS = ["cross-entropy", "design-point"]


@vb.technique(needs=vb.LimitState)
def nearest_design_point(model, n, rng):
    """The textbook method: a local search from the origin, then a normal shifted to its result."""
    surface = {"type": "eq", "fun": lambda z: model.margin(z[None])}
    point = optimize.minimize(lambda z: z @ z, np.zeros(model.dim), constraints=surface).x
    z = point + rng.standard_normal((n, model.dim))
    return vb.Estimate.from_sample((model.margin(z) <= 0) * np.exp(point @ point / 2 - z @ point))


@vb.rare_event(inputs=[stats.uniform()] * 3, truth=0)
def impossible(x):
    return 3.1 - x.sum(axis=1)


@vb.rare_event(inputs=[stats.norm()] * 100, truth=2 * stats.norm.sf(5))
def either_side(x):
    return 50 - np.abs(x.sum(axis=1))


def right_to_within(share, bench, models, techniques, **sizes):
    """Compare, and require a test for bias that would have seen this share of the exact value."""
    results = bench.compare(models, techniques, **sizes)
    for cell in results:
        if cell.technique != "crude":
            cell.assert_unbiased(within=share * cell.truth)
    return results


def exp_every_region_is_found(bench):
    """Two, four, ten or a continuum of design points: the samplers are right to 4%."""
    models = ["parabola", "four-branch", "weakest-link", "outside-sphere"]
    right_to_within(0.04, bench, models, SAMPLERS, n=2**15, runs=64)


def exp_one_design_point_is_convincingly_wrong(bench):
    """A local search misses 92% of the probability, with a tiny error bar, and is caught."""
    model = "hidden-region[seen=5,hidden=4.5]"
    techniques = [nearest_design_point, *SAMPLERS, "subset"]
    wrong = "nearest-design-point"
    results = bench.compare(model, techniques, n=2**15, runs=64, expect={wrong: "biased"})
    cell = results[model, wrong]
    assert cell.estimate < 0.1 * cell.truth and cell.stderr < 0.01 * cell.estimate
    for technique in SAMPLERS:
        results[model, technique].assert_unbiased(within=0.01 * cell.truth)


def exp_other_inputs_and_rough_margins(bench):
    """Skewed, bounded and discrete inputs, and a corner, need nothing more from the user."""
    models = ["exponential-sum", "stress-strength", "stock-out", "parallel-system"]
    right_to_within(0.04, bench, models, ["cross-entropy"], n=2**15, runs=64)


def exp_a_hundred_dimensions(bench):
    """One region or two, in 100 dimensions, to 1%."""
    right_to_within(0.01, bench, ["normal-sum[dim=100]", either_side], SAMPLERS, n=2**13, runs=64)


def exp_relative_error_is_bounded(bench):
    """From 1e-2 to 1e-12, n times the relative variance stays below 1; crude's is about 1 / p."""
    models = [f"normal-sum[threshold={stats.norm.isf(10.0**-k):.2f}]" for k in range(2, 13, 2)]
    results = right_to_within(0.01, bench, models, ["cross-entropy"], n=2**12, runs=64, show=False)
    cells = [results[model, "cross-entropy"] for model in models]
    rows = [(cell.truth, cell.n * (cell.rmse / cell.truth) ** 2, cell.ess) for cell in cells]
    bench.table(["probability", "n x relative variance", "effective sample size"], rows)
    assert all(row[1] < 1 for row in rows)


def exp_a_common_event_gains_nothing(bench):
    """At probability 1/2 each method sees that it has nothing to add, and samples directly."""
    model, techniques = "normal-sum[threshold=0]", [*SAMPLERS, "subset"]
    results = right_to_within(0.01, bench, model, techniques, n=2**12, runs=200)
    for technique in techniques:
        results[model, technique].assert_agrees("variance_ratio", 1, rel=0.1)


def exp_an_impossible_event_gives_zero(bench):
    """The search gives up after a bounded number of steps, and the answer is 0."""
    results = bench.compare(impossible, [*SAMPLERS, "subset"], n=2**12, runs=16)
    assert all(cell.estimate == 0 for cell in results)


def exp_subset_simulation_pays_for_its_generality(bench):
    """Subset simulation beats crude on a rare event, and loses to a density that fits."""
    results = bench.compare("normal-sum", ["cross-entropy", "subset"], n=2**16, runs=100)
    subset = results["normal-sum", "subset"]
    subset.assert_more_efficient_than(by=30)
    results["normal-sum", "cross-entropy"].assert_more_efficient_than(subset, by=100)
