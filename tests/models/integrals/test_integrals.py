import math
from itertools import product

import numpy as np
import pytest

import vrbench as vb
from statistical import assert_mean, truth

MILD = ["power-integral[guess=0.5]", "normal-excess[level=0.5]", "product-form[load=0.3]"]


@pytest.mark.parametrize("name", MILD)
def test_sampling_agrees_with_the_exact_value(name):
    assert_mean(vb.get_model(name).sample(2**17, np.random.default_rng(0)), truth(name))


@pytest.mark.parametrize("name", MILD)
def test_the_stated_density_is_that_of_the_points(name):
    """Each input is a function of one uniform, so the density is 1 over the product of slopes."""
    model = vb.get_model(name)
    u = np.random.default_rng(0).uniform(0.1, 0.9, (20, model.dim))
    above, below = (model.importance_inputs(u + step)[0] for step in (1e-6, -1e-6))
    slopes = (above - below) / 2e-6
    assert model.importance_inputs(u)[1] == pytest.approx(-np.log(slopes).sum(axis=1), abs=1e-6)


def test_the_convolution_is_the_sum_over_states():
    model, total = vb.get_model("product-form[stations=2,chains=2,customers=3]"), 0.0
    for flat in product(range(4), repeat=4):
        n = np.reshape(flat, (2, 2))
        if (n.sum(axis=0) <= 3).all():
            orders = math.prod(math.comb(sum(row), row[0]) for row in n)
            choices = math.prod(math.perm(3, away) for away in n.sum(axis=0))
            total += orders * choices * (model.demands**n).prod()
    assert model.truth() == pytest.approx(total, rel=1e-13)


def test_a_network_too_large_to_convolve_is_refused():
    with pytest.raises(vb.UsageError, match="customers must be"):
        vb.get_model("product-form[chains=6,customers=50]")
