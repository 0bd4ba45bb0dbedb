from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import vrbench as vb
from statistical import assert_unbiased

TIMES = st.lists(st.floats(0.01, 10), min_size=1, max_size=20).map(np.cumsum)


def factor(name, **knowledge):
    """The matrix A in X = A Z, read off the rewritten model."""
    model = SimpleNamespace(from_gaussian=lambda x: x, **knowledge)
    rewritten = vb.get_technique(name).stages[0].function(model, 16, np.random.default_rng(0))
    return rewritten.response(special.ndtr(np.eye(rewritten.dim))).T


@given(TIMES)
def test_the_bridge_has_the_brownian_covariance_and_sets_the_end_first(times):
    a = factor("brownian-bridge", brownian_times=times)
    assert_allclose(a @ a.T, np.minimum.outer(times, times), rtol=1e-12)
    assert_allclose(a[:, 0], times / np.sqrt(times[-1]), rtol=1e-12)


def test_the_bridge_goes_from_coarse_to_fine():
    a = factor("brownian-bridge", brownian_times=np.arange(1.0, 9))
    assert (a.argmax(axis=0) + 1).tolist() == [8, 4, 2, 6, 1, 3, 5, 7]


@given(TIMES)
def test_principal_components_are_orthogonal_and_decreasing(times):
    covariance = np.minimum.outer(times, times)
    a = factor("pca", gaussian_covariance=covariance)
    assert_allclose(a @ a.T, covariance, atol=1e-10)
    assert_allclose(a.T @ a, np.diag(np.linalg.svd(covariance, compute_uv=False)), atol=1e-10)


def test_a_singular_covariance_is_allowed():
    a = factor("pca", gaussian_covariance=np.ones((5, 5)))
    assert_allclose(a @ a.T, 1)


@pytest.mark.parametrize("covariance", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]]])
def test_what_is_no_covariance_is_refused(covariance):
    with pytest.raises(vb.UsageError, match="gaussian_covariance must be"):
        factor("pca", gaussian_covariance=covariance)


@pytest.mark.parametrize("times", [[0, 1], [2, 1], [], [1, np.nan]])
def test_times_must_increase(times):
    with pytest.raises(vb.UsageError, match="brownian_times must be"):
        factor("brownian-bridge", brownian_times=times)


@pytest.mark.parametrize("name", ["pca", "brownian-bridge"])
@pytest.mark.parametrize("model", ["asian-call[fixings=7,maturity=2]", "lookback-put[sigma=0.4]"])
def test_prices_are_unchanged(name, model):
    assert_unbiased(f"{name}+sobol", model, runs=50)
