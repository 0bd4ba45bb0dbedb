"""The numbers in a cell, from records whose right values are known."""

import math
from dataclasses import replace

import numpy as np
import pytest

import vrbench as vb
from synthetic import Estimator, at_rate, compare, hits, shifted
from vrbench.records import Run

LADDER = {256: 400, 4096: 400}
EXACT = Estimator(lambda rng, n, runs: np.zeros(runs), used_rng=False)


def test_crude_is_the_unit_and_an_exact_cell_has_no_error():
    cells = compare({"exact": EXACT}, 0, ladder=LADDER)
    crude, exact = cells["crude"], cells["exact"]
    assert (crude.efficiency_low, crude.efficiency, crude.variance_ratio_high) == (1, 1, 1)
    assert (exact.rmse, exact.lp_error, exact.stderr, exact.efficiency) == (0, 0, 0, math.inf)
    assert crude.lp_error == crude.rmse == pytest.approx(1 / 64, rel=0.1)
    assert crude.run_seconds * 400 * (1 + 22.56 / 60.96) == pytest.approx(
        crude.cpu_seconds, rel=0.03
    )
    assert (crude.note, crude.ess, crude.evaluations) == ("", None, None)


@pytest.mark.parametrize("known", [True, False])
def test_a_crude_without_hits_has_the_variance_of_the_best_known_probability(known):
    never = Estimator(lambda rng, n, runs: -np.ones(runs))
    cast = {"crude": never, "a": Estimator(at_rate(0.5, 0.1)), "b": Estimator()}
    cells = compare(cast, 0, ladder=LADDER, value=0.2, unit=0.2, known=known, indicator=True)
    p = 0.2 if known else cells["a"].estimate
    assert cells["crude"].rmse == pytest.approx((p * (1 - p) / 4096) ** 0.5, rel=1e-9)
    assert cells["a"].variance_ratio == pytest.approx(0.16 / 0.02**2, rel=0.25)


def test_but_only_for_an_indicator():
    cast = {"crude": Estimator(hits(1e-12)), "a": Estimator()}
    cells = compare(cast, 0, ladder=LADDER, value=1e-12, unit=1e-12)
    assert (cells["crude"].stderr, cells["crude"].efficiency, cells["a"].efficiency) == (None,) * 3


def test_a_run_is_complete_only_when_its_suspects_have_run_again():
    whole = compare({"wrong": shifted(Estimator(), 0.1)}, 0, ladder=LADDER, whole=True)
    plan, records = whole._run.plan, whole._run.records
    assert whole.complete and whole["model", "wrong"].verdict == "biased"
    for kept in (5, 9, 16):  # within the main rounds, after them, and within the fresh ones
        cut = vb.Results(Run(plan, records[:kept]))
        assert not cut.complete and cut["model", "wrong"].verdict == "inconclusive"


def test_a_cost_that_does_not_grow_is_said_to():
    flat = Estimator(cost=lambda n: 1e-3)
    cell = compare({"flat": flat}, 0, ladder={256: 400, 1024: 400, 4096: 400})["flat"]
    assert "hardly grows" in cell.note and cell.rate == pytest.approx(0.5, abs=0.06)


def test_a_model_with_a_budget_of_its_own_is_captioned_so():
    usual = compare({}, 0, ladder=LADDER, whole=True)
    facts, *rounds = usual._run.records
    slow = vb.Results(Run(usual._run.plan, [replace(facts, budget=18.0), *rounds]))
    assert "(more for a slow model)" in slow.render() and "had 18 s" in slow.render()
    assert "slow" not in usual.render()
