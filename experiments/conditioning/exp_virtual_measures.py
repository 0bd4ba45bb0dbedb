"""Carter and Ignall's virtual measures, on a fire-dispatch model of our own.

Lavenberg and Welch report their factors: about 20 in variance and 10 in efficiency, with one
serious alarm in 30, for a model of a New York borough that we do not have.
"""


def exp_virtual_measures(bench):
    """Scoring every alarm as if it were serious gains an order of magnitude, as it did for them.

    The variance falls by less than the 30-fold rise in observations, as successive alarms find
    much the same companies busy. Our expectation is a table look-up, where theirs doubled the
    cost, so here the whole gain in variance is one in efficiency.
    """
    results = bench.compare("fire-dispatch", "conditional", n=64, runs=2000)
    cell = results["fire-dispatch", "conditional"]
    bench.table(
        ["factor", "ours", "Carter and Ignall"],
        [("variance", cell.variance_ratio, 20), ("efficiency", cell.efficiency, 10)],
    )
    assert 7 < cell.variance_ratio_low < cell.variance_ratio_high < 20
    cell.assert_more_efficient_than(by=5)


def exp_the_gain_comes_from_rarity(bench):
    """With one alarm in three serious, most of the gain is gone."""
    cells = [
        bench.compare(model, "conditional", n=32, runs=500, show=False)[model, "conditional"]
        for model in (f"fire-dispatch[serious={p},alarms=400]" for p in (0.01, 0.05, 0.33))
    ]
    bench.table(["model", "variance ratio"], [(c.model, c.variance_ratio) for c in cells])
    rare, middling, common = cells
    assert rare.variance_ratio_low > middling.variance_ratio_high
    assert middling.variance_ratio_low > common.variance_ratio_high
