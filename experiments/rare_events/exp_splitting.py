"""Splitting and Russian roulette in the time domain (Wilson, on Kioussis and Miller)."""

import math

REPORTED = 1.67, 2.55


def exp_four_processors(bench):
    """At a failure probability near 1e-4, splitting beats the least efficiency reported.

    Kioussis and Miller found 1.67 to 2.55. Their model is not ours, so only the sign carries over:
    the gain depends on how rare failure is, and the table shows it passing through their range.

    The runs are large enough to meet, routinely, the one rare jump that splitting cannot help with:
    two faults at once. At n = 1024 only one run in 25 does, and that looks like a heavy tail.
    """
    models = [f"four-processor[rate={rate}]" for rate in (0.005, 0.01, 0.02, 0.05)]
    results = bench.compare(models, "splitting", n=2**14, runs=200, show=False)
    cells = [results[model, "splitting"] for model in models]
    bench.table(
        ["model", "probability", "efficiency", "low", "high"],
        [[c.model, c.truth, c.efficiency, c.efficiency_low, c.efficiency_high] for c in cells]
        + [["Kioussis and Miller", "", "", *REPORTED]],
    )
    cells[0].assert_more_efficient_than(by=REPORTED[0])


def exp_tandem_overflow(bench):
    """From 1e-2 to 1e-12, with no tuning, the relative error grows by less than ten times."""
    models = [f"tandem-overflow[buffer={size}]" for size in (8, 14, 21, 27, 34, 41)]
    results = bench.compare(models, "splitting", n=2048, runs=64, show=False)
    cells = [results[model, "splitting"] for model in models]
    errors = [cell.rmse * math.sqrt(cell.n) / cell.truth for cell in cells]
    bench.table(
        ["model", "probability", "relative error: crude", "splitting"],
        [
            [cell.model, cell.truth, math.sqrt(1 / cell.truth - 1), error]
            for cell, error in zip(cells, errors, strict=True)
        ],
    )
    for cell in cells:
        cell.assert_agrees("estimate", cell.truth, rel=0.05)
    assert max(errors) < 10 * errors[0]


def exp_splitting_survives_where_weights_do_not(bench):
    """With equal servers the importance samplers have heavy-tailed weights; splitting is sound."""
    model, samplers = "tandem-overflow[first=3,second=3]", ["failure-biasing", "likeliest-path"]
    results = bench.compare(model, ["splitting", *samplers], n=4096, runs=64)
    results[model, "splitting"].assert_unbiased()
    assert all(results[model, sampler].weight_tail > 0.7 for sampler in samplers)


def exp_no_gain_on_one_rare_jump(bench):
    """If the first failure is common and the second fatal, there is no level to split at."""
    model = "repairable[types=1,rate=0.01]"
    results = bench.compare(model, "splitting", n=4096, runs=200)
    results[model, "splitting"].assert_agrees("variance_ratio", 1)
