"""The designs that put one point in each of n slices of an input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import vrbench as vb
from statistical import Z, assert_mean, assert_variance, values

DESIGNS = ["latin-hypercube", "sobol", "systematic", "lattice[baker=false]"]


def blocks(name, n, dim, rng=0):
    (stage,) = vb.get_technique(name).stages
    return list(stage.function(n, dim, np.random.default_rng(rng), **stage.parameters))


def points(*arguments):
    return np.concatenate(blocks(*arguments))


def balanced(column):
    n = len(column)
    return np.array_equal(np.sort((column * n).astype(int)), np.arange(n))


@vb.model(dim=1)
def line(u):
    return u[:, 0]


@vb.model(dim=2)
def saddle(u):
    return (u[:, 0] - 0.5) * (u[:, 1] - 0.5)


@pytest.mark.parametrize("name", DESIGNS)
@given(bits=st.integers(0, 11), dim=st.sampled_from([1, 2, 7, 300]), seed=st.integers(0, 2**32))
def test_each_slice_of_an_input_holds_one_point(name, bits, dim, seed):
    found = blocks(name, 2**bits, dim, seed)
    assert [block.shape for block in found] == [(rows, dim) for rows in vb.blocks(2**bits, dim)]
    assert all(block.flags.f_contiguous for block in found)
    u = np.concatenate(found)
    assert 0 < u.min() <= u.max() < 1
    assert all(map(balanced, u.T[:1] if name == "systematic" else u.T))


@pytest.mark.parametrize("name", [*DESIGNS, "lattice"])
@pytest.mark.parametrize("n", [16, 24])
def test_every_point_is_uniform_on_the_square(name, n):
    rng = np.random.default_rng(0)
    u = np.array([points(name, n, 2, rng) for _ in range(1000)])
    for x, y in (u[:, 0].T, u[:, 5].T, u[:, -1].T):
        for sample in (x, y, (x + y) % 1, x * n % 1):
            assert stats.kstest(sample, "uniform").pvalue > 1e-6


@pytest.mark.parametrize("name", DESIGNS[1:])
def test_consecutive_stretches_are_balanced_too(name):
    assert all(map(balanced, points(name, 2**16, 3)[:, 0].reshape(16, -1)))


@pytest.mark.parametrize("name", ["latin-hypercube", "sobol"])
def test_in_one_dimension_they_are_stratified_sampling(name):
    found = values(name, line, 64, 2000)
    assert_variance(found, 1 / (12 * 64**3))
    assert abs(stats.kurtosis(found)) < Z * np.sqrt(24 / len(found))


def test_systematic_points_share_one_offset():
    assert_variance(values("systematic", line, 64, 1000), 1 / (12 * 64**2))


@pytest.mark.parametrize("n", [16, 256])
def test_a_latin_hypercube_keeps_the_variance_of_an_interaction(n):
    covariance = -(n + 1) / (12 * n**2)  # of one input at two points
    expected = (1 / 144 + (n - 1) * covariance**2) / n
    assert_variance(values("latin-hypercube", saddle, n, 3000), expected)


@pytest.mark.parametrize("other", [1, 2, 8])
def test_a_latin_hypercube_gives_two_points_any_two_slices_alike(other):
    cells = (points("latin-hypercube", 16, 50_000) * 16).astype(int)
    counts = np.bincount(cells[0] * 16 + cells[other], minlength=256).reshape(16, 16)
    assert stats.chisquare(counts[~np.eye(16, dtype=bool)]).pvalue > 1e-5


def test_sobol_points_are_scipys_with_a_nested_scramble():
    """Two points share as many leading digits after it as before."""
    n, dim = 2**13, 40
    ours, plain = (
        (u * n).astype(int)
        for u in (points("sobol", n, dim), stats.qmc.Sobol(dim, scramble=False).random(n))
    )
    order = np.random.default_rng(0).permutation(n)
    assert_array_equal(np.frexp(ours ^ ours[order])[1], np.frexp(plain ^ plain[order])[1])


@pytest.mark.parametrize("bits", [4, 9])
def test_sobol_has_owens_variance_and_nearly_normal_errors(bits):
    """In a (0, m, 2)-net, the Haar terms of levels (j, k) have gain 0 if j + k < m - 1, 2 if
    j + k = m - 1 and 1 beyond. Level j of u - 1/2 has variance 4^-j / 16."""
    gains = [(bits - 1, 2), *((level, 1) for level in range(bits, 60))]
    expected = sum(gain * (level + 1) * 4.0**-level for level, gain in gains) / 256 / 2**bits
    found = values("sobol", saddle, 2**bits, 3000)
    assert_variance(found, expected)
    assert abs(stats.kurtosis(found)) < 1  # a linear scramble's grows with n


def test_sobol_pads_beyond_its_direction_numbers():
    u = points("sobol", 16, 22_201)
    assert balanced(u[:, 21_200])
    assert_mean(u[:, 21_201:].mean(axis=0), 0.5)
    assert_variance(u[:, 21_201:].mean(axis=0), 1 / (12 * 16))


def test_the_bakers_transform_folds_the_lattice():
    plain = points("lattice[baker=false]", 64, 5)
    assert_allclose(points("lattice", 64, 5), 1 - np.abs(2 * plain - 1), atol=1e-15)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_generator_of_32_bit_words_serves(name):
    rng = np.random.Generator(np.random.MT19937(0))
    assert_mean([points(name, 16, 2, rng)[0].prod() for _ in range(500)], 0.25)
