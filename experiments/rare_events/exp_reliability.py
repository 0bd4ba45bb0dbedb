"""Failure biasing on a repairable system of three types of component (Glynn, section 5)."""

import math

import pytest

BALANCED, SIMPLE = "failure-biasing", "failure-biasing[balanced=false]"
UNFORCED, GUIDED = "failure-biasing[forcing=false]", "likeliest-path"
N, RUNS = 4096, 100


def relative_error(cell):
    """Of one replication."""
    return cell.rmse * math.sqrt(cell.n) / cell.truth


def exp_every_measure(bench):
    """Failure before return, unreliability, mean time to failure and unavailability, to 5%."""
    measures = ["failure", "unreliability", "inverse-mttf", "unavailability"]
    models = [f"repairable[measure={measure}]" for measure in measures]
    results = bench.compare(models, [BALANCED, GUIDED], n=N, runs=RUNS)
    for cell in results:
        if cell.technique != "crude":
            cell.assert_unbiased(within=0.05 * cell.truth)
    cell = results[models[2], BALANCED]
    bench.table(["mean time to failure", "exact"], [[1 / cell.estimate, 1 / cell.truth]])


def exp_bounded_relative_error(bench):
    """As failures get rarer, crude's relative error grows 1,000-fold; the balanced form's stays."""
    models = [f"repairable[rate={rate}]" for rate in (1e-4, 1e-6, 1e-8, 1e-10)]
    results = bench.compare(models, [BALANCED, GUIDED], n=N, runs=RUNS, show=False)
    rows = []
    for model in models:
        balanced, guided = results[model, BALANCED], results[model, GUIDED]
        balanced.assert_unbiased(within=0.05 * balanced.truth)
        errors = [math.sqrt(1 / balanced.truth - 1), *map(relative_error, (balanced, guided))]
        rows.append([model, balanced.truth, *errors])
    bench.table(["model", "probability", "relative error: crude", BALANCED, GUIDED], rows)
    assert max(row[3] for row in rows) < 8


@pytest.mark.parametrize("spread", [1, 3])
def exp_balance_matters_when_rates_differ(bench, spread):
    """The simple form neglects a failure that is rare among failures; the balanced one does not.

    One path, two failures of the first type, carries nearly all the probability. If a sampler takes
    it with probability q, its relative variance is 1 / q - 1.
    """
    model, runs = f"repairable[types=2,spread={spread}]", 400
    results = bench.compare(model, [BALANCED, SIMPLE], n=N, runs=runs)
    for technique, q in (BALANCED, 1 / 8), (SIMPLE, 1 / (2 + 3 * spread) / (1 + 3 * spread)):
        gap = math.log(relative_error(results[model, technique]) / math.sqrt(1 / q - 1))
        assert abs(gap) < 4.4 / math.sqrt(2 * runs)  # a false alarm once in 100,000


def exp_forcing_on_a_short_mission(bench):
    """When most missions see no failure at all, biasing needs forcing to have a path to bias."""
    model = "repairable[measure=unreliability,mission=2]"
    results = bench.compare(model, [BALANCED, UNFORCED], n=N, runs=2 * RUNS)
    results[model, BALANCED].assert_unbiased()
    assert results[model, UNFORCED].rmse > 3 * results[model, BALANCED].rmse


def exp_long_mission(bench):
    """Over a hundred cycles the weights do not degenerate, as biasing starts afresh in each."""
    model = "repairable[measure=unreliability,mission=10000]"
    cell = bench.compare(model, BALANCED, n=128, runs=RUNS)[model, BALANCED]
    cell.assert_unbiased(within=0.05 * cell.truth)
