"""Regenerative importance sampling of blocking (Wilson, on Hopmans and Kleijnen)."""

BIASING = "failure-biasing"
REPORTED = 0.859, 1.06


def exp_it_can_fail_to_pay(bench):
    """When blocking is common, biasing towards arrivals costs more than it saves.

    Hopmans and Kleijnen found efficiencies of 0.859 to 1.06 on an exchange that is not ours. Here
    the efficiency passes through that range as blocking falls from 12% to a few in a thousand.
    """
    models = [f"telephone-exchange[load={load}]" for load in (10, 8, 6, 5, 4)]
    results = bench.compare(models, BIASING, budget=1.0, show=False)
    cells = [results[model, BIASING] for model in models]
    bench.table(
        ["model", "blocking", "efficiency", "low", "high"],
        [[c.model, c.truth, c.efficiency, c.efficiency_low, c.efficiency_high] for c in cells]
        + [["Hopmans and Kleijnen", "", "", *REPORTED]],
    )
    results[models[0], "crude"].assert_more_efficient_than(cells[0])


def exp_it_pays_when_blocking_is_rare(bench):
    """At a blocking probability of 5e-5 the same technique is several times as efficient."""
    model = "telephone-exchange[load=3]"
    bench.compare(model, BIASING, budget=1.0)[model, BIASING].assert_more_efficient_than(by=3)
