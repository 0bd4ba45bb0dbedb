"""Common random numbers against independent sampling: section 4 of Glynn's paper."""

import pytest

import vrbench as vb

COMMON = "common-random-numbers"


@pytest.mark.parametrize(
    "pair",
    [
        "two-queues",
        "two-inventories",
        "ratio[a=mm1,b=mm1[service=1.1]]",
        "ratio[a=inventory,b=inventory[reorder=12]]",
    ],
)
def exp_like_systems_are_compared_more_efficiently(bench, pair):
    """For a difference and for a ratio alike, the noise that two systems share cancels."""
    bench.compare(pair, COMMON, budget=0.5)[pair, COMMON].assert_more_efficient_than(by=3)


def exp_named_streams_keep_cycles_of_unequal_length_in_step(bench):
    """Two steady-state queues draw different numbers of inputs, and still share them."""
    pair = vb.difference("mm1-steady[arrival=0.5]", "mm1-steady[arrival=0.5,service=1.05]")
    assert bench.compare(pair, COMMON, n=4096, runs=400)[pair, COMMON].variance_ratio_low > 2


def exp_the_gain_grows_as_the_systems_draw_closer(bench):
    """Glynn's second principle. The variance of the difference vanishes with the gap."""
    pairs = [vb.difference("mm1", f"mm1[service={rate}]") for rate in (1.5, 1.1, 1.02)]
    results = bench.compare(pairs, COMMON, n=256, runs=400)
    far, near, nearest = (results[pair, COMMON] for pair in pairs)
    assert far.variance_ratio_high < near.variance_ratio_low
    assert near.variance_ratio_high < nearest.variance_ratio_low


def exp_a_design_can_follow(bench):
    """The synchronised pair is a model like any other, so Sobol points cut its variance again."""
    pair = vb.difference("mm1[customers=10]", "mm1[customers=10,service=1.1]")
    results = bench.compare(pair, [COMMON, f"{COMMON}+sobol"], n=1024, runs=400)
    common, stacked = results[pair, COMMON], results[pair, f"{COMMON}+sobol"]
    assert stacked.variance_ratio_low > 2 * common.variance_ratio_high


@vb.model(dim=1, truth=1 / 2)
def sold(u):
    return u[:, 0]


@vb.model(dim=1, truth=1 / 2)
def left_over(u):
    return 1 - u[:, 0]


def exp_opposed_systems_lose(bench):
    """Where one response rises as the other falls, common inputs double the variance."""
    pair = vb.difference(sold, left_over)
    cell = bench.compare(pair, COMMON, n=256, runs=2000)[pair, COMMON]
    cell.assert_agrees("variance_ratio", 1 / 2)
