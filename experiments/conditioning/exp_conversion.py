"""Conditioning along a chain: section 6 of Glynn, Efficiency Improvement Techniques."""

CONVERSION, EXTENDED = "discrete-time-conversion", "extended-conditional"


def measure(bench, model, technique, n=4096, runs=600):
    results = bench.compare(model, technique, n=n, runs=runs)
    cell, crude = results[model, technique], results[model, "crude"]
    cost = cell.run_seconds / crude.run_seconds
    bench.table(["variance ratio", "cost over crude's"], [[cell.variance_ratio, cost]])
    return cell, crude


def exp_conversion_wins_twice_on_a_semi_markov_process(bench):
    """Without its holding times, a path both varies less and costs less."""
    converted, crude = measure(bench, "machine-upkeep", CONVERSION)
    assert converted.variance_ratio_low > 1
    assert converted.run_seconds < crude.run_seconds
    converted.assert_more_efficient_than(by=2)


def exp_uniformisation_lowers_the_variance_over_a_finite_horizon(bench):
    """It is a true conditional expectation, so the variance falls."""
    converted, _ = measure(bench, "erlang-loss", CONVERSION, n=64, runs=6000)
    assert converted.variance_ratio_low > 1


def exp_uniformisation_loses_when_most_steps_are_idle(bench):
    """One line, refilled at once: the clock ticks about 25 times for each real event."""
    converted, _ = measure(bench, "erlang-loss[arrival=50,lines=1]", CONVERSION, n=1024)
    assert converted.efficiency_high < 1 < converted.variance_ratio_low


def exp_extended_conditioning_wins_when_rewards_come_by_surprise(bench):
    """A tool that mostly breaks at random has nearly the same chance of it at every step."""
    extended, _ = measure(bench, "tool-wear[breakage=0.3]", EXTENDED)
    assert extended.variance_ratio_low > 10
    extended.assert_more_efficient_than()


def exp_extended_conditioning_raises_the_variance_of_regular_rewards(bench):
    """A tool that only wears out is replaced more regularly than it is about to be."""
    extended, _ = measure(bench, "tool-wear[breakage=0]", EXTENDED)
    extended.assert_unbiased()
    assert extended.variance_ratio_high < 1
