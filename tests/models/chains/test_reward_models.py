"""The chains' exact values against closed forms, and their simulations against those."""

import math

import numpy as np
import pytest
from scipy import stats

import vrbench as vb
from statistical import assert_unbiased, truth


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("slotted-queue[load=1.5,steps=1]", 3 / 8 + 2 / 8),
        ("slotted-queue[load=3,capacity=5,steps=4]", (2 + 4 + 5 + 5) / 4),
        ("tool-wear[wear=0,breakage=0.25]", 50 / 4),
        ("tool-wear[breakage=0]", stats.binom(50, 0.6).sf(np.arange(9, 50, 10)).sum()),
        ("machine-upkeep[jumps=2]", 19 + 0.9 * 3 * 7.1 + 0.1 * 30 * 2.2),
        ("erlang-loss[lines=1]", 0.8 * (1 - (1 - math.exp(-25)) / 25)),
    ],
)
def test_exact_values(model, expected):
    assert truth(model) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("lines", [4, 40])
def test_the_share_of_busy_time_tends_to_erlangs_formula(lines):
    early, late = (t * truth(f"erlang-loss[lines={lines},horizon={t}]") for t in (40, 50))
    erlang = stats.poisson(4).pmf(lines) / stats.poisson(4).cdf(lines)
    assert (late - early) / 10 == pytest.approx(erlang, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "model",
    [
        "slotted-queue[load=1.2,capacity=4]",
        "tool-wear[limit=3]",
        "machine-upkeep[shape=0.8]",
        "erlang-loss[arrival=2,horizon=1.5]",
    ],
)
def test_simulation_meets_the_exact_value(model):
    assert_unbiased("crude", model, n=4096)


@pytest.mark.parametrize(
    "model",
    ["slotted-queue[load=4]", "tool-wear[steps=2.5]", "machine-upkeep[shape=0]"],
)
def test_bad_parameters(model):
    with pytest.raises(vb.UsageError, match="must be a"):
        vb.get_model(model)
