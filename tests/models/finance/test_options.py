import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import vrbench as vb
from statistical import Z, assert_mean, assert_unbiased, truth
from vrbench_models.finance.asian_call import AsianCall
from vrbench_models.finance.lookback_put import LookbackPut


@pytest.mark.parametrize(
    ("sigma", "price", "stderr"), [(0.2, 6.15604074, 5e-8), (0.5, 13.1219939, 2e-7)]
)
def test_the_asian_price_agrees_with_long_simulations(sigma, price, stderr):
    known = AsianCall(sigma=sigma).truth()
    assert known.value == pytest.approx(price, abs=Z * stderr)
    assert known.stderr < 1e-11


def test_one_fixing_gives_black_and_scholes():
    call, put = 10.450583572185565, 5.573526022256971
    assert truth(AsianCall(fixings=1)) == pytest.approx(call, rel=1e-13)
    assert truth(LookbackPut(fixings=1)) == pytest.approx(put, rel=1e-13)
    exact = AsianCall(fixings=1).conditional().sample(3, np.random.default_rng(0))
    assert exact == pytest.approx(call, rel=1e-13)


@given(st.floats(0.01, 2), st.floats(-0.1, 0.2), st.integers(1, 20))
def test_a_call_that_is_sure_to_pay_is_a_forward(sigma, rate, fixings):
    model = AsianCall(sigma=sigma, rate=rate, fixings=fixings, strike=1e-9)
    forward = 100 * np.exp(rate * np.arange(1, fixings + 1) / fixings).mean()
    assert truth(model) == pytest.approx(np.exp(-rate) * (forward - 1e-9), rel=1e-12)


@pytest.mark.parametrize("parameters", [{}, {"sigma": 1.0, "strike": 60}, {"strike": 300}])
def test_preintegration_and_the_recursion_agree_to_many_digits(parameters):
    """With two fixings one input is left, and the trapezoidal rule integrates it."""
    model, z = AsianCall(fixings=2, **parameters), np.linspace(-8, 8, 161)
    prices = model.conditional().response(special.ndtr(z)[:, None])
    mean = integrate.trapezoid(prices * np.exp(-z * z / 2), z) / np.sqrt(2 * np.pi)
    assert mean == pytest.approx(truth(model), rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("technique", "model"),
    [
        ("sobol", "asian-call"),
        ("sobol", "asian-call[spot=40,strike=35,rate=-0.02,maturity=3,fixings=5]"),
        ("sobol", "lookback-put"),
        ("sobol", "lookback-put[spot=40,sigma=0.6,rate=0,maturity=3,fixings=5]"),
        ("conditional+sobol", "asian-call"),
        ("conditional+sobol", "asian-call[strike=250]"),
        ("conditional+sobol", "asian-call[sigma=0.8,maturity=2,fixings=30]"),
        ("conditional+sobol", "asian-call[sigma=0.0001]"),
    ],
)
def test_simulation_agrees_with_the_exact_price(technique, model):
    assert_unbiased(technique, model, runs=60)


@pytest.mark.parametrize("conditional", [False, True])
def test_the_controls_have_their_stated_means(conditional):
    model = AsianCall(sigma=0.4, strike=90, maturity=2)
    model = model.conditional() if conditional else model
    u = vb.uniforms(np.random.default_rng(0), 100_000, model.dim)
    responses, controls = model.controlled(u)
    assert np.array_equal(responses, model.response(u))
    for control, mean in zip(controls.T, model.control_means, strict=True):
        assert_mean(control, mean)


@pytest.mark.parametrize(
    "setting",
    ["sigma=0", "sigma=nan", "sigma=50", "strike=-1", "fixings=0", "fixings=2.5", "rate=inf"],
)
def test_bad_parameters_are_named(setting):
    with pytest.raises(vb.UsageError, match=setting.partition("=")[0]):
        vb.get_model(f"asian-call[{setting}]")
