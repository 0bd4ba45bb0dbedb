"""Glynn's rates at work: levels of a discretisation, and approximations of a model."""

import time
from functools import partial

import numpy as np
import pytest

import vrbench as vb

RATES = {"single-level": 1 / 3, "multilevel": 1 / 2, "randomised-level": 1 / 2}
COSTS = [0.1, 0.01, 0.001, 0.0001]


def exp_three_rates(bench):
    results = bench.compare("sde-call[scheme=milstein]", list(RATES), budget=5)
    for technique, rate in RATES.items():
        assert results["sde-call", technique].trusted
        assert results["sde-call", technique].rate == pytest.approx(rate, abs=0.05)


def exp_euler_undoes_the_unbiased_estimator(bench):
    """It keeps up with `multilevel` under Milstein's scheme, and falls behind under Euler's."""
    rows = []
    for scheme in ("milstein", "euler"):
        model = f"sde-call[scheme={scheme}]"
        results = bench.compare(model, ["multilevel", "randomised-level"], n=2**20, runs=600)
        works = [results[model, t].rmse ** 2 * 2**20 for t in ("multilevel", "randomised-level")]
        rows.append([scheme, *works, works[1] / works[0]])
    bench.table(["scheme", "multilevel: steps x error^2", "randomised-level", "ratio"], rows)
    assert rows[0][-1] < 1.25 < rows[1][-1]


def exp_nested_simulation(bench):
    results = bench.compare("value-of-information", list(RATES), budget=3)
    multilevel, single = (
        results["value-of-information", t] for t in ("multilevel", "single-level")
    )
    assert multilevel.rank < single.rank


def exp_polynomial_ensemble_at_stated_costs(bench):
    """U^5 with U^4, ..., U: variance x cost, counting every call at its stated cost."""
    spent = [0.0]

    def charged(u, power, cost):
        spent[0] += cost * len(u)
        return u[:, 0] ** power

    cheap = [partial(charged, power=4 - k, cost=cost) for k, cost in enumerate(COSTS)]
    model = vb.model(dim=1, approximations=cheap, costs=COSTS)(lambda u: charged(u, 5, 1.0))
    technique, rows = vb.get_technique("multifidelity"), []
    for n in (64, 512):
        spent[0], rngs = 0.0, np.random.default_rng(bench.seed).spawn(400)
        squares = np.array([technique(model, n, rng).value - 1 / 6 for rng in rngs]) ** 2
        gain = (1 / 11 - 1 / 36) / (squares.mean() * spent[0] / len(rngs))
        rows.append([n, spent[0] / len(rngs), gain, gain * 2 * squares.std() / squares.mean() / 20])
    bench.table(["n", "cost of a run, pilot included", "gain", "two errors"], rows)
    assert min(gain - error for *_, gain, error in rows) > 100


def _slow(u, power, seconds):
    """It takes that long for each row, by the clock."""
    end = time.process_time() + seconds * len(u)
    values = u[:, 0] ** power
    while time.process_time() < end:
        pass
    return values


@vb.model(
    dim=1,
    truth=1 / 6,
    approximations=[partial(_slow, power=4 - k, seconds=2e-4 * c) for k, c in enumerate(COSTS)],
)
def timed_ensemble(u):
    return _slow(u, 5, 2e-4)


def exp_polynomial_ensemble_with_measured_costs(bench):
    results = bench.compare(timed_ensemble, "multifidelity", n=128, runs=200)
    assert results["timed-ensemble", "multifidelity"].efficiency > 100
