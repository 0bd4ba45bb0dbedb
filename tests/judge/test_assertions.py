import pytest

from synthetic import Estimator, at_rate, compare, shifted
from vrbench.judge.changes import changes

HALF = Estimator(at_rate(0.5, 0.5))
CAST = {"half": HALF, "copy": Estimator(), "quasi": Estimator(at_rate(1.0))}
CELLS = compare(CAST | {"wrong": shifted(HALF, 0.1)}, 0)


def test_true_claims_pass():
    CELLS["half"].assert_unbiased(within=1e-3)
    CELLS["half"].assert_more_efficient_than(CELLS["copy"], by=3)
    CELLS["quasi"].assert_rate(1.0)
    CELLS["half"].assert_agrees("variance_ratio", 4.0)
    CELLS["half"].assert_agrees("estimate", 1.01, stderr=0.01)


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        (lambda: CELLS["wrong"].assert_unbiased(), "wrong on model is biased .off by 0.1"),
        (lambda: CELLS["half"].assert_unbiased(within=1e-9), "could hide a bias"),
        (lambda: CELLS["copy"].assert_more_efficient_than(by=1.2), "times as efficient as crude"),
        (lambda: CELLS["wrong"].assert_more_efficient_than(by=1e-9), "is biased"),
        (lambda: CELLS["half"].assert_rate(0.75), "has rate 0.[45].*not 0.75"),
        (lambda: CELLS["half"].assert_agrees("efficiency", 8.0), "standard errors away"),
        (lambda: CELLS["half"].assert_agrees("estimate", 1.01), "not 1.01"),
    ],
)
def test_false_claims_fail_with_the_reason(claim, words):
    with pytest.raises(AssertionError, match=words):
        claim()


def differences(before, after, **options):
    old, new = compare(before, 1).values(), compare(after, 2, **options).values()
    return {(c.new or c.old).technique: c.is_regression for c in changes([*old], [*new])}


def test_noise_is_no_change_and_nor_is_another_size():
    assert differences(CAST, CAST) == {}
    assert differences(CAST, CAST, ladder={2**12: 400, 2**16: 400, 2**20: 200}) == {}


def test_changes_beyond_noise_are_told_apart():
    after = {"half": Estimator(), "copy": HALF, "quasi": shifted(CAST["quasi"], 0.1), "new": HALF}
    assert differences(CAST, after) == {"half": True, "copy": False, "quasi": True, "new": False}
