"""The intervals of simulations under many controls, from a few hundred replications."""

import math

import numpy as np
import pytest

import vrbench as vb
from in_process import estimate

REPEATS = 500
MEAN_WAIT = 4.5935384478  # of the first 100 customers of an empty M/M/1 queue with load 0.9


def waits(rng):
    steps = rng.exponential(1.0, 99) - rng.exponential(1 / 0.9, 99)
    walk = np.append(0, steps.cumsum())
    return walk - np.minimum.accumulate(walk)


@vb.simulation(truth=MEAN_WAIT)
def queue(rng):
    return waits(rng).mean()


@vb.simulation(truth=MEAN_WAIT)
def sometimes(rng):
    """Half of its days have no value, and it has a stream that does not matter."""
    return waits(rng).mean() if rng.gamma(2, 0.4, 100)[0] < 0.67 else math.nan


@pytest.mark.parametrize("n", [64, 256])
@pytest.mark.parametrize("technique", ["window-controls", "queue-controls"])
def exp_a_runs_own_interval_holds(bench, technique, n):
    results = bench.compare([queue], [technique], n=n, runs=REPEATS, show=False)
    cell = results["queue", technique]
    row = technique, n, 100 * cell.coverage, cell.variance_ratio
    bench.table(("technique", "n", "held, %", "variance ratio"), [row])
    assert cell.coverage >= 0.92


@pytest.mark.parametrize(("model", "error"), [(queue, 0.1), (queue, 0.01), (sometimes, 0.05)])
def exp_an_estimates_interval_holds(bench, model, error):
    seeds = range(bench.seed * REPEATS, (bench.seed + 1) * REPEATS)
    answers = [estimate(model, seed=seed, rel_error=error) for seed in seeds]
    held = np.mean([each.reached and each.low <= MEAN_WAIT <= each.high for each in answers])
    row = model.__name__, error, 100 * held, np.mean([each.evaluations for each in answers])
    bench.table(("model", "relative error", "held, %", "evaluations"), [row])
    assert held >= 0.92
