import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vrbench as vb
from statistical import assert_mean, assert_unbiased
from vrbench_models.queues.mm1 import MM1

rates = st.floats(0.01, 100)


def test_exact_value():
    assert MM1().truth() == pytest.approx(4.5935384478, abs=1e-10)


@settings(deadline=None, max_examples=25)
@given(rates, rates)
def test_second_customer_waits_only_if_the_first_is_still_there(arrival, service):
    expected = arrival / (arrival + service) / service / 2
    assert MM1(arrival, 2, service).truth() == pytest.approx(expected, rel=1e-12)


def test_long_runs_approach_the_steady_state():
    assert MM1(arrival=0.5, customers=100_000).truth() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("model", [MM1(), MM1(3, 20, 2), MM1(0.1, 3), MM1(customers=1)])
def test_simulation_agrees(model):
    assert_unbiased("crude", model)


def test_columns_keep_their_meaning_with_more_customers():
    u = np.exp(-np.array([[3.0, 1.0, 2.0, 3.0, 1.0, 5.0]]))  # waits 0, 2, 1, 0
    for customers, total in ((2, 2), (3, 3), (4, 3)):
        model = MM1(arrival=1, customers=customers)
        assert model.response(u[:, : model.dim]) * customers == pytest.approx([total])


def test_controls_have_their_means():
    model = MM1(customers=30)
    u = vb.uniforms(np.random.default_rng(0), 20_000, model.dim)
    response, controls = model.controlled(u)
    assert (response == model.response(u)).all()
    for column, mean in zip(controls.T, model.control_means, strict=True):
        assert_mean(column, mean)


@pytest.mark.parametrize("setting", ["arrival=0", "service=inf", "customers=2.5", "customers=1e9"])
def test_bad_parameters_are_named(setting):
    with pytest.raises(vb.UsageError, match=setting.partition("=")[0] + " must be"):
        vb.get_model(f"mm1[{setting}]")
