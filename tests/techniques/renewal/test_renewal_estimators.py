import numpy as np
import pytest
from scipy import stats

import vrbench as vb
from statistical import assert_mean, assert_unbiased, assert_variance, values
from vrbench_models.renewal.renewal import Renewal

NAMES = ["renewal-mf", "renewal-mh", "renewal-mstar", "renewal-ml", "renewal-wald"]
VARIANCES = {1: (0.0299, 0.0504, 0.0597, 0.0216, 0.228), 10: (2.79, 2.85, 0.288, 2.76, 0.231)}


def responses(name, model, n):
    rng = np.random.default_rng(0)
    return vb.get_technique(name).stages[0].function(model, n, rng).sample(n, rng)


@pytest.mark.parametrize("t", VARIANCES)
@pytest.mark.parametrize("name", NAMES)
def test_mean_and_variance_for_weibull_gaps(name, t):
    model, variance = Renewal(t=t), VARIANCES[t][NAMES.index(name)]
    sample = responses(name, model, 200_000)
    assert_mean(sample, model.truth().value)
    assert_variance(sample, variance, stderr=0.005 * variance)  # itself simulated


@pytest.mark.parametrize(
    "law", [stats.uniform(0.5, 1), stats.weibull_min(0.5), stats.lomax(5), stats.Uniform(a=0, b=1)]
)
def test_other_laws(law):
    model = Renewal(t=3, interarrival=law)
    known = model.truth()
    for name in NAMES:
        assert_mean(responses(name, model, 20_000), known.value, known.stderr)


def test_infinite_mean():
    model = Renewal(interarrival=stats.pareto(0.7))
    for name in ("renewal-mf", "renewal-mh", "renewal-ml"):
        assert_mean(responses(name, model, 20_000), model.truth().value)
    for name in ("renewal-mstar", "renewal-wald"):
        with pytest.raises(vb.NotApplicable, match="finite mean"):
            values(name, model, 16, 1)


def test_the_hazard_is_exact_for_exponential_gaps():
    assert responses("renewal-mh", Renewal(shape=1, t=7), 100) == pytest.approx(7, rel=1e-14)


def test_a_design_can_follow():
    assert_unbiased("renewal-wald+sobol", Renewal(t=2), n=256)
