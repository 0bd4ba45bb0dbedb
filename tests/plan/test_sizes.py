import numpy as np
import pytest

from vrbench.plan import sizes
from vrbench.plan.budgets import with_budget
from vrbench.plan.settings import make_settings
from vrbench.records import Batch, CellPlan, Facts, ModelPlan, Plan, Slice

CELL = CellPlan("t", "unbiased", 16, 2**40)


def timed(counts, cost):
    batches = [Batch(n, runs * cost(n), runs * cost(n), np.zeros(runs)) for n, runs in counts]
    return Slice("t", tuple(batches), sum(batch.seconds for batch in batches))


@pytest.mark.parametrize("drift", [0.55, 1.0, 1.85])
@pytest.mark.parametrize("budget", [0.2, 1.0, 10.0])
@pytest.mark.parametrize(
    "cost",
    [
        lambda n: 2e-5 + 1e-9 * n,
        lambda n: 2e-4 * n,
        lambda n: 2e-3 + 1e-8 * n,
        lambda n: 1e-5 + 1e-9 * n**2,
    ],
    ids=["fast", "slow", "overhead", "quadratic"],
)
def test_a_cell_spends_its_budget_though_the_machine_drifts(cost, budget, drift):
    settings, limit = make_settings(budget=budget), sizes.longest_run(budget, cost(16))
    pilot = timed([(n, 1) for k in range(36) if cost((n := 16 << k) // 2) < limit / 2**0.5], cost)
    done = {}
    for index in range(settings.rounds):
        counts = sizes.allot(CELL, settings, index, pilot, done, [])
        done[index] = timed(counts, lambda n: drift * cost(n))
    assert pilot.seconds + sum(each.seconds for each in done.values()) == pytest.approx(
        budget, rel=0.1
    )
    assert len({tuple(batch.n for batch in each.batches) for each in done.values()}) == 1
    assert sum(len(each.batches[-1].values) for each in done.values()) >= sizes.FEWEST_RUNS


@pytest.mark.parametrize("runs", [1, 7, 8, 21])
def test_the_fixed_mode_makes_exactly_the_runs_asked_for(runs):
    settings = make_settings(n=64, runs=runs)
    counts = [sizes.allot(CELL, settings, i, Slice("t"), {}, []) for i in range(settings.rounds)]
    assert {n for ((n, _),) in counts} == {64}
    assert sum(count for ((_, count),) in counts) == runs


@pytest.mark.parametrize(("seconds", "budget"), [(1e-4, None), (0.005, 5.1), (0.02, 18), (1, 510)])
def test_a_slow_model_gets_a_larger_budget_unless_one_was_given(seconds, budget):
    model, facts = ModelPlan("m", "m", {}, (CELL,) * 10), Facts("m", seconds=seconds, wall=seconds)
    assert with_budget(facts, model, Plan(make_settings(), (model,)), True).budget == budget
    assert with_budget(facts, model, Plan(make_settings(budget=1), (model,)), True).budget is None
