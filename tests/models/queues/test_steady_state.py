import math

import numpy as np
import pytest

import vrbench as vb
from statistical import assert_mean, assert_unbiased, truth


def cycles(model, n=200_000):
    return vb.Streams.from_uniforms(model.streams, vb.uniforms(np.random.default_rng(0), n, 1))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("mm1-steady[arrival=1,service=4,measure=wait]", 1 / 12),
        ("mm1-steady[arrival=2,service=8,measure=queue]", 1 / 12),
        ("mm1-steady[arrival=1,service=4,measure=sojourn]", 1 / 3),
        ("mm1-steady[arrival=0.9,measure=number]", 9),
        ("mg1-steady[arrival=0.5,shape=2]", 2 / math.pi),
        ("mg1-steady[arrival=0.5,shape=0.5]", 3),
    ],
)
def test_exact_values(name, value):
    assert truth(name) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize("measure", ["wait", "queue", "sojourn", "number"])
@pytest.mark.parametrize("shape", [0.7, 1, 2])
def test_cycles_give_the_exact_value(measure, shape):
    model = vb.get_model("mg1-steady", arrival=1.5, service=3, shape=shape, measure=measure)
    delay, divisor = model.simulate(cycles(model)).T
    assert_mean(delay - model.truth() * divisor, 0)


def test_controls_have_mean_zero():
    model = vb.get_model("mg1-steady[arrival=1.5,service=3]")
    outputs, controls = model.controlled(cycles(model))
    assert np.array_equal(outputs, model.simulate(cycles(model)))
    for control in controls.T:
        assert_mean(control, 0)


def test_the_first_strata_of_the_mm1_queue_follow_the_catalan_law():
    up, down = 0.7 / 1.7, 1 / 1.7
    sizes = [down, up * down**2, 2 * up**2 * down**3, 5 * up**3 * down**4]
    assert vb.get_model("mm1-steady").stratum_probabilities[:4] == pytest.approx(sizes, rel=1e-12)


@pytest.mark.parametrize("setting", ["shape=0.3", "shape=2,arrival=0.95", "arrival=0.001"])
def test_strata_come_up_as_often_as_stated(setting):
    model = vb.get_model(f"mg1-steady[{setting}]")
    _, strata = model.classified(cycles(model, 100_000))
    assert strata.max() == len(model.stratum_probabilities) - 1
    for stratum, chance in enumerate(model.stratum_probabilities):
        assert_mean(strata == stratum, chance)


def test_mirrored_cycles_have_the_same_law():
    assert_unbiased("antithetic", "mg1-steady[arrival=0.3]", n=8192, runs=50)


@pytest.mark.parametrize(
    "setting", ["arrival=1", "arrival=0", "service=0.5", "service=inf", "shape=0", "measure=size"]
)
def test_bad_parameters_are_named(setting):
    with pytest.raises(vb.UsageError, match=setting.partition("=")[0]):
        vb.get_model(f"mg1-steady[{setting}]")
