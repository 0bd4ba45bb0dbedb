import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import vrbench as vb
from statistical import assert_unbiased, truth


@given(st.floats(0.01, 0.99), st.integers(1, 16), st.floats(0, 50))
def test_exponential_service_gives_an_exponential_tail(load, phases, level):
    """In GI/M/1, P(W > x) = s exp(-(1 - s) x), where s is the arrivals' transform at 1 - s."""
    s = optimize.brentq(
        lambda s: (1 + (1 - s) / phases / load) ** -phases - s, 0, 0.995, xtol=1e-300
    )
    name = f"waiting-tail[load={load},arrival_phases={phases},service_phases=1,level={level}]"
    assert truth(name) == pytest.approx(s * math.exp((s - 1) * level), rel=1e-8, abs=0)


def test_poisson_arrivals_wait_as_often_as_the_server_is_busy():
    assert truth("waiting-tail[arrival_phases=1,service_phases=5,level=0]") == pytest.approx(0.5)


def test_a_modulated_queue_with_no_bursts_is_mm1():
    expected = 0.5 * math.exp(-25)
    assert truth("modulated-queue[burst=1,level=50]") == pytest.approx(expected, rel=1e-11, abs=0)


def test_a_chain_that_forgets_is_an_independent_walk():
    """Ten steps exceed 8 with ten ones, or nine and a zero."""
    assert truth(f"markov-walk[steps=10,slope=0.8,stay={1 / 3}]") == pytest.approx(11 / 3**10)


def test_a_sum_of_exponentials():
    assert truth("random-walk") == pytest.approx(stats.poisson.cdf(19, 50), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "name",
    [
        "random-walk[slope=1.1,phases=3]",
        "markov-walk[slope=0.1,stay=0.9]",
        "waiting-tail[level=1]",
        "modulated-queue[level=3]",
    ],
)
def test_the_simulation_agrees(name):
    assert_unbiased("crude", name, 2048, 30)


@pytest.mark.parametrize("name", ["waiting-tail[load=1]", "markov-walk[slope=1]"])
def test_bad_parameters(name):
    with pytest.raises(vb.UsageError, match="must be"):
        vb.get_model(name)
