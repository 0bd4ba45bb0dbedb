import numpy as np
import pytest

import vrbench as vb
from statistical import assert_mean, assert_unbiased

SLOPES = [f"{m}-slope[mean=2,other=1.5,deadline=3]" for m in ("tardiness", "late-risk")]
MINIMISERS = ["order-quantity[setup=3,demand=7,holding=0.2]", "batch-size[demand=3]"]


@pytest.mark.parametrize("name", SLOPES + MINIMISERS)
def test_crude_finds_the_exact_value(name):
    assert_unbiased("crude", name, n=2**14, runs=50)


@pytest.mark.parametrize("name", SLOPES)
def test_the_answer_is_the_slope_of_the_family(name):
    model = vb.get_model(name)
    shocks = model.shocks(10**6, np.random.default_rng(0))
    rise = model.perturbed(0.05, shocks) - model.perturbed(-0.05, shocks)
    assert_mean(rise / 0.1, model.truth())


@pytest.mark.parametrize("name", MINIMISERS)
def test_the_family_is_level_at_the_answer_and_curved_as_stated(name):
    model = vb.get_model(name)
    theta, shocks = model.truth(), model.shocks(20_000, np.random.default_rng(0))
    h, (low, high) = theta / 1000, model.search_interval
    below, at, above = (
        np.array([model.objective_kernel(x, row) for row in shocks])
        for x in (theta - h, theta, theta + h)
    )
    assert low < theta < high
    assert_mean(above - below, 0)
    assert 1 / 2 < np.mean(above - 2 * at + below) / h**2 / model.rough_curvature < 2


@pytest.mark.parametrize("name", ["tardiness-slope[mean=0]", "batch-size[demand=inf]"])
def test_bad_parameters_are_named(name):
    with pytest.raises(vb.UsageError, match=r"(mean|demand) must be"):
        vb.get_model(name)
