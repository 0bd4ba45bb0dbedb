import math

import numpy as np
import pytest

import vrbench as vb
from statistical import assert_mean, assert_unbiased
from vrbench_models.queues.fire_dispatch import FireDispatch


def test_without_serious_fires_all_are_busy_as_erlang_says():
    model = FireDispatch(load=0.5, serious=1e-6, alarms=10**7)
    terms = [4**k / math.factorial(k) for k in range(9)]
    assert model._stationary[-1] == pytest.approx(terms[-1] / sum(terms), rel=1e-4)


@pytest.mark.parametrize("model", [FireDispatch(alarms=60), FireDispatch(0.7, 0.5, 4)])
def test_short_runs_agree_with_the_exact_value(model):
    total, count = model.sample(50_000, np.random.default_rng(0)).T
    assert_mean(count, model.alarms * model.serious)
    assert_mean(total - model.truth() * count, 0.0)
    assert_unbiased("conditional", model, n=256)


@pytest.mark.parametrize("setting", ["load=0", "serious=2", "alarms=0.5", "alarms=10"])
def test_bad_parameters_are_named(setting):
    with pytest.raises(vb.UsageError, match=setting.partition("=")[0]):
        vb.get_model(f"fire-dispatch[{setting}]")
