import itertools

import numpy as np
import pytest

import vrbench as vb
from statistical import assert_unbiased

EVERY_TOSS = (np.array(list(itertools.product(range(6), repeat=2))) + 0.5) / 6


@pytest.mark.parametrize("total", range(2, 13))
def test_all_that_is_stated_holds_over_the_36_tosses(total):
    dice = vb.get_model(f"dice[total={total}]")
    y, controls = dice.controlled(EVERY_TOSS)
    assert y.mean() == pytest.approx(dice.truth())
    assert controls.mean(axis=0) == pytest.approx(dice.control_means)
    given_first = dice.conditional().response(EVERY_TOSS[::6, :1])
    assert given_first == pytest.approx(y.reshape(6, 6).mean(axis=1))
    strata = dice.classified(EVERY_TOSS)[1]
    assert np.bincount(strata) / 36 == pytest.approx(dice.stratum_probabilities)


def test_sampling_within_strata():
    assert_unbiased("stratified", "dice")


@pytest.mark.parametrize("total", [1, 13, 2.5])
def test_impossible_totals(total):
    with pytest.raises(vb.UsageError, match="total must be"):
        vb.get_model(f"dice[total={total}]")
