"""Each margin against its exact value, which is computed another way."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vrbench as vb
from statistical import assert_mean, truth

COMMON = [
    "normal-sum[dim=3,threshold=1]",
    "four-branch[curved=1,flat=1.5]",
    "parabola[height=2]",
    "outside-sphere[dim=4,radius=2.5]",
    "weakest-link[tolerance=1.5]",
    "parallel-system[capacity=0.5,correlation=0.3]",
    "hidden-region[seen=2,hidden=1]",
    "exponential-sum[threshold=6]",
    "stress-strength[stress=0.4,modulus=3]",
    "stock-out[mean=2,stock=8]",
]


@pytest.mark.parametrize("name", COMMON)
def test_sampling_agrees_with_the_exact_value(name):
    assert_mean(vb.get_model(name).sample(2**17, np.random.default_rng(0)), truth(name))


@pytest.mark.parametrize("name", COMMON)
def test_the_response_is_the_sign_of_the_margin(name):
    model = vb.get_model(name)
    u = vb.uniforms(np.random.default_rng(0), 1000, model.dim)
    assert model.indicator
    assert np.array_equal(model.response(u), model.margin(vb.normal_quantile(u)) <= 0)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("normal-sum", 2.8665157e-7),
        ("four-branch", 2.2227951e-3),
        ("parabola[curvature=0]", 2.8665157e-7),
        ("parallel-system[parts=1,capacity=5]", 2.8665157e-7),
        ("parallel-system[parts=3,capacity=0]", 1 / 4),
        ("outside-sphere[dim=2]", np.exp(-18)),
        ("stock-out[dim=1]", 2.0**-26),
    ],
)
def test_known_values(name, value):
    assert truth(name) == pytest.approx(value, rel=1e-7, abs=0)


@settings(deadline=None, max_examples=25)
@given(st.sampled_from(COMMON), st.floats(-40, 40))
def test_margins_are_defined_far_out(name, x):
    model = vb.get_model(name)
    assert np.isfinite(model.margin(np.full((1, model.dim), x))).all()


@pytest.mark.parametrize(
    "name",
    [
        "normal-sum[dim=0]",
        "normal-sum[dim=2.5]",
        "normal-sum[threshold=inf]",
        "outside-sphere[radius=-1]",
        "parallel-system[correlation=1]",
        "stock-out[stock=1.5]",
    ],
)
def test_bad_parameters_are_named(name):
    with pytest.raises(vb.UsageError, match=name.split("[")[1].split("=")[0] + " must be"):
        vb.get_model(name)
