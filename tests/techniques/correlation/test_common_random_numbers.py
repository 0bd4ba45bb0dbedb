from dataclasses import dataclass

import numpy as np
import pytest

import vrbench as vb
from statistical import assert_honest_stderr, assert_unbiased, assert_variance, values

COMMON = "common-random-numbers"


@vb.model(dim=1, truth=1 / 2)
def one(u):
    return u.sum(axis=1)


@vb.model(dim=3, truth=3 / 2)
def three(u):
    return u.sum(axis=1)


@vb.model
@dataclass(frozen=True)
class Reader:
    """The sum of the first 50 draws of the stream named x."""

    streams: tuple[str, ...] = ("x",)

    def simulate(self, streams):
        return streams.block(self.streams.index("x"), 0, 50).sum(axis=1)


@vb.simulation(truth=lambda mean: mean)
def job(rng, mean=1.0, visits=1):
    for _ in range(visits):
        rng.normal()
    return rng.exponential(mean)


@pytest.mark.parametrize(("technique", "twelfths"), [("crude", 4), (COMMON, 2)])
def test_shared_columns_cancel(technique, twelfths):
    pair = vb.difference(one, three)
    assert_unbiased(technique, pair)
    assert_variance(values(technique, pair, 16, 2000), twelfths / 12 / 16)


@pytest.mark.parametrize("then", ["crude", "sobol", "antithetic", "latin-hypercube"])
def test_streams_stay_matched_by_name_whatever_follows(then):
    pair = vb.difference(Reader(("y", "x")), Reader(("x", "z", "w")))
    assert not values(f"{COMMON}+{then}", pair, 64, 2).any()


def test_simulations_stay_in_step_when_one_draws_more():
    pair = vb.difference(job(mean=1.5), job(visits=3))
    assert_variance(values(COMMON, pair, 16, 400), 0.5**2 / 16)


@pytest.mark.parametrize("make", [vb.difference, vb.ratio])
def test_its_standard_error_holds_for_answers_that_are_ratios(make):
    pair = make("mm1-steady[arrival=0.3]", "mg1-steady[arrival=0.3]")
    assert_honest_stderr(COMMON, pair, n=2048)


def test_streams_with_no_name_in_common_pair_in_order():
    def first(streams):
        return streams.block(0, 0, 1)[:, 0]

    a, b = (
        vb.model(type("M", (), {"streams": (s,), "simulate": staticmethod(first)})) for s in "xy"
    )
    assert vb.get_technique(COMMON)(vb.difference(a, b), 16, np.random.default_rng(0)).stderr == 0


def test_systems_with_nothing_to_share_are_declined():
    with pytest.raises(vb.NotApplicable, match="both functions of uniforms"):
        vb.get_technique(COMMON)(vb.difference(Reader, one), 16, np.random.default_rng(0))
