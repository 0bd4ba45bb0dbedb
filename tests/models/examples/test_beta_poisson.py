import numpy as np
import pytest
from scipy import stats

import vrbench as vb
from statistical import assert_mean, assert_unbiased
from vrbench_models.examples.beta_poisson import BetaPoisson


def test_exact_value():
    assert BetaPoisson().truth() == pytest.approx(0.0982383280498, abs=1e-13)


@pytest.mark.parametrize("mean", [0.5, 10, 100])
def test_response_inverts_both_laws(mean):
    u = vb.uniforms(np.random.default_rng(0), 2000, 2)
    u[:3] = [[0.9, 1e-30], [0.9, 1 - 2**-53], [1 - 1e-15, 0.5]]
    y = stats.poisson(mean).ppf(u[:, 0])
    expected = np.where(y > 0, stats.beta(y.clip(1), y * y + 1).ppf(u[:, 1]), 0)
    assert BetaPoisson(mean).response(u) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("technique", ["crude", "conditional"])
@pytest.mark.parametrize("mean", [0.5, 10])
def test_simulation_agrees(technique, mean):
    assert_unbiased(technique, BetaPoisson(mean))


def test_the_control_has_its_mean():
    model = BetaPoisson(3)
    _, controls = model.controlled(vb.uniforms(np.random.default_rng(0), 20_000, 2))
    assert_mean(controls[:, 0], *model.control_means)


def test_a_bad_mean_is_named():
    with pytest.raises(vb.UsageError, match="mean must be"):
        vb.get_model("beta-poisson[mean=-1]")
