import pytest
from scipy import special

from statistical import assert_honest_stderr, assert_unbiased, assert_variance, truth, values

TWIST = "exponential-twist"


@pytest.mark.parametrize(
    "model",
    [
        "random-walk[slope=3.5]",
        "random-walk[slope=0.8]",
        "random-walk[steps=1,slope=25]",
        "markov-walk[slope=0.9]",
        "markov-walk[steps=5,stay=0.95]",
        "markov-walk[slope=0.9999,stay=0.01]",
        "waiting-tail[level=25]",
        "waiting-tail[level=0,load=0.01,service_phases=16]",
        "modulated-queue[level=90]",
        "modulated-queue[level=2,burst=50,switch=0.05]",
    ],
)
def test_unbiased_with_a_small_error(model):
    assert_unbiased(TWIST, model, n=512, runs=40)
    assert values(TWIST, model, 512, 10).std() < truth(model)


def test_variance_for_a_sum_of_exponentials():
    theta = 1 - 1 / 2.5
    square = special.gammaincc(20, (1 + theta) * 50) / (1 - theta**2) ** 20
    p = truth("random-walk")
    assert_variance(values(TWIST, "random-walk", 64, 1000) / p, (square / p**2 - 1) / 64)


def test_variance_in_mm1_is_a_third_at_any_level():
    model = "waiting-tail[arrival_phases=1,service_phases=1,level=55]"
    assert_variance(values(TWIST, model, 16, 1000) / truth(model), 1 / 3 / 16)


def test_stderr():
    assert_honest_stderr(TWIST, "modulated-queue[level=10]", n=64)
