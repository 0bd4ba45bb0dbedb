"""The search for failure regions, and the mixture that is laid over them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import vrbench as vb
from statistical import assert_mean
from vrbench_techniques.limit_state.mixture import Mixture
from vrbench_techniques.limit_state.search import find_regions


def has(regions, points, within=1e-3):
    gaps = np.linalg.norm(regions.centres[:, None] - np.array(points), axis=2)
    return (gaps.min(axis=0) < within).all()


@settings(deadline=None, max_examples=20)
@given(st.integers(1, 20), st.floats(2, 7), st.integers(0, 2**32))
def test_every_face_of_a_turned_cube_is_found(dim, distance, seed):
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    scales = 10.0 ** rng.integers(-3, 4, dim)
    cube = vb.derive(dim=dim, margin=lambda z: (scales * (distance - abs(z @ axes.T))).min(axis=1))
    assert has(find_regions(cube, 512, rng), distance * np.vstack([axes, -axes]), within=1)


def test_design_points_are_exact_on_planes_in_every_run():
    model = vb.get_model("hidden-region")
    for rng in np.random.default_rng(0).spawn(200):
        assert has(find_regions(model, 512, rng), [[7.5, 0], [-7, 0]])


def test_design_points_are_exact_at_the_end_of_long_rays():
    """A plane placed 0.03 too far out would leave 14% of the probability to the other draws."""
    sides = vb.derive(dim=100, margin=lambda z: 50 - abs(z.sum(axis=1)))
    for rng in np.random.default_rng(0).spawn(40):
        assert find_regions(sides, 512, rng).distances == pytest.approx([5, 5])


def test_a_narrow_region_is_found_by_following_the_margin():
    """One probe in a million would fall in this corner."""
    corner = vb.derive(dim=20, margin=lambda z: 0.5 - z.min(axis=1))
    assert (find_regions(corner, 512, np.random.default_rng(0)).centres > 0).all(axis=1).any()


def test_the_points_have_the_density_that_the_weights_assume():
    rng = np.random.default_rng(0)
    mixture = Mixture.find(vb.get_model("four-branch"), 512, rng, 0.2)
    z = mixture.points(vb.uniforms(rng, 2**17, 3))
    weights = 1 / mixture.ratios(z).sum(axis=0)
    assert mixture.shares.sum() == pytest.approx(1)
    assert_mean(weights, 1)
    assert_mean(weights * (z[:, 0] > 4), stats.norm.sf(4))


def test_the_defensive_component_covers_a_region_that_was_missed():
    rng = np.random.default_rng(0)
    one_side = Mixture.find(vb.get_model("normal-sum[dim=2]"), 512, rng, 0.05)
    both = vb.derive(dim=2, margin=lambda z: 5 - abs(z.sum(axis=1)) / np.sqrt(2))
    terms = one_side.reweighted(both).sample(2**18, rng)
    assert_mean(terms, 2 * stats.norm.sf(5))
    assert terms.std() / np.sqrt(len(terms)) < 0.1 * terms.mean()
