import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vrbench as vb
from statistical import assert_mean, assert_unbiased, assert_variance, estimates, values


@settings(deadline=None, max_examples=20)
@given(st.floats(0, 100))
def test_the_best_density_is_exact(power):
    model = vb.get_model("power-integral")
    (found,) = estimates("importance", type(model)(power, guess=power), 16, 1)
    assert found.value == pytest.approx(1 / (power + 1), rel=1e-12)
    assert found.ess == pytest.approx(16)


def test_the_variance_is_that_of_theory():
    assert_variance(values("importance", "power-integral", 16, 2000), (1 / 24 - 1 / 25) / 16)


def test_the_tail_of_the_weights_is_measured():
    """A term is u^-8 under the density 10 u^9: a Pareto law of shape 0.8."""
    found = estimates("importance", "power-integral[power=1,guess=9]", 1024, 100)
    assert_mean([each.weight_tail for each in found], 0.8)


@pytest.mark.parametrize("technique", ["importance", "importance+stratified"])
@pytest.mark.parametrize("model", ["normal-excess[level=7]", "product-form[load=1.2]"])
def test_unbiased(technique, model):
    assert_unbiased(technique, model)


def test_a_function_of_several_means():
    model = vb.derive(
        dim=1,
        response=lambda u: np.hstack([u, 3 * u]),
        estimand=lambda mean: mean[0] * mean[1],
        importance_inputs=lambda u: (np.sqrt(u), np.log(2 * np.sqrt(u[:, 0]))),
    )
    found = vb.get_technique("importance")(model, 16, np.random.default_rng(0))
    assert found.value == pytest.approx(0.75)
