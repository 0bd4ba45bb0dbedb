"""Other people's simulations, unchanged. What is not installed is skipped."""

import random
import time

import numpy as np
import pytest

import their_models
import vrbench as vb
from vrbench.interface.simulation.kpis import kpis_of

WAIT = "01a_triage_wait"
LIBRARIES = {
    "treatment_centre": "treat_sim",
    "ciw_queue": "ciw",
    "mesa_gifts": "mesa",
    "salabim_bank": "salabim",
    "simpy_stations": "simpy",
}


def installed(name):
    pytest.importorskip(LIBRARIES[name])
    return getattr(their_models, name), WAIT if name == "treatment_centre" else None


@pytest.mark.parametrize("name", list(LIBRARIES)[:4])
def exp_every_technique_agrees_with_a_plain_loop(bench, name):
    """The loop uses nothing of vrbench's. Four standard errors allow for some 50 comparisons.

    A fitted coefficient leaves a bias of order 1/n, which is taken off if its cell reports it.
    """
    function, kpi = installed(name)
    runs = 24 if name in ("treatment_centre", "salabim_bank") else 200
    seeds = random.Random(bench.seed).sample(range(2**31), 64 * runs)
    loop = np.array([kpis_of(function(seed))[kpi] if kpi else function(seed) for seed in seeds])
    mean, stderr = loop.mean(), loop.std() / np.sqrt(len(loop))
    cells = bench.compare([function], kpi=kpi, n=16, runs=runs).cells
    gaps = [
        (cell.estimate - _admitted_bias(cell) - mean) / np.hypot(cell.stderr, stderr)
        for cell in cells
    ]
    bench.table(
        ("plain loop", "stderr", "techniques", "largest gap, in errors"),
        [(mean, stderr, len(cells), max(map(abs, gaps)))],
    )
    assert len(cells) >= 11 and max(map(abs, gaps)) < 4


@pytest.mark.parametrize(
    ("name", "technique", "n", "runs", "gain"),
    [
        ("treatment_centre", "window-controls", 128, 96, 2),
        ("ciw_queue", "queue-controls", 64, 128, 2),
        ("simpy_stations", "queue-controls", 128, 96, 8),
    ],
)
def exp_gains(bench, name, technique, n, runs, gain):
    """Efficiency against crude, with capture, compiled queues and fitting all charged."""
    function, kpi = installed(name)
    results = bench.compare([function], [technique], kpi=kpi, n=n, runs=runs)
    assert results[name.replace("_", "-"), technique].efficiency >= gain


@pytest.mark.parametrize(
    ("name", "parameters", "n"),
    [
        ("simpy_stations", {}, 4),
        ("simpy_stations", {"servers": (1,), "customers": 100}, 16),
        ("treatment_centre", {}, 2),
        ("ciw_queue", {}, 16),
        ("salabim_bank", {}, 2),
        ("mesa_gifts", {}, 16),
    ],
)
def exp_what_capture_adds(bench, name, parameters, n):
    """Under a quarter, to a model on SimPy. Agents that do little but draw pay far more."""
    model, rng = vb.get_model(installed(name)[0], **parameters), np.random.default_rng(bench.seed)
    controlled = (model.queue_controls() or model.window_controls()).controlled

    def streams():
        return vb.Streams.from_uniforms(model.streams, vb.uniforms(rng, n, 1))

    calls = (
        lambda: model.sample(n, rng),
        lambda: model.simulate(streams()),
        lambda: controlled(streams()),
    )
    has_limit = LIBRARIES[name] in ("simpy", "treat_sim")
    rounds = 300 if has_limit else 60  # the median of 60 can be several points off
    seconds = np.array([[_seconds(call) for call in calls] for _ in range(rounds)])
    captured, with_controls = 100 * (np.median(seconds[:, 1:] / seconds[:, :1], axis=0) - 1)
    row = name, 1e3 * np.median(seconds[:, 0]) / n, captured, with_controls
    bench.table(("model", "crude, ms", "captured, % more", "with controls, % more"), [row])
    assert captured < 25 or not has_limit


def _admitted_bias(cell):
    return cell.detail.bias if cell.verdict == "consistent" else 0.0


def _seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start
