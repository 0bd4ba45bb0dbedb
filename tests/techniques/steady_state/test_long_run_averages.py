import pytest

import vrbench as vb
from statistical import assert_honest_stderr, assert_unbiased, assert_variance, estimates, values

LOAD, N = 0.25, 2048
NUMBER, SOJOURN = (f"mm1-steady[arrival={LOAD},measure={m}]" for m in ("number", "sojourn"))
TIME = N / (1 - LOAD) / LOAD
VARIANCE = 2 * LOAD * (1 + LOAD) / (1 - LOAD) ** 4 / TIME  # of the time-average number present


@pytest.mark.parametrize("technique", ["crude", "batch-means"])
def test_cycles_and_one_long_run_have_the_time_average_variance(technique):
    assert_variance(values(technique, NUMBER, N, 1000), VARIANCE)


@pytest.mark.parametrize("technique", ["littles-law", "littles-law+batch-means"])
def test_littles_law_divides_it_by_two_over_one_plus_the_load(technique):
    assert_variance(values(technique, NUMBER, N, 1500), VARIANCE * (1 + LOAD) / 2)


def test_littles_law_the_other_way_inherits_it():
    assert_variance(values("littles-law", SOJOURN, N, 1000), VARIANCE / LOAD**2)


@pytest.mark.parametrize("then", ["crude", "control-variates", "post-stratified", "batch-means"])
@pytest.mark.parametrize("model", [NUMBER, SOJOURN])
def test_littles_law_keeps_the_answer_whatever_follows(model, then):
    assert_unbiased(f"littles-law+{then}", model, n=8192, runs=40)


@pytest.mark.parametrize(("controls", "df"), [("false", 31), ("true", 29)])
def test_batch_means_states_its_error(controls, df):
    technique = f"batch-means[controls={controls}]"
    assert_honest_stderr(technique, NUMBER, n=4096, runs=400)
    assert estimates(technique, NUMBER, 4096, 1)[0].df == df


def test_controls_cut_the_variance_of_batch_means():
    assert values("batch-means[controls=true]", NUMBER, N, 300).var() < VARIANCE / 2


@pytest.mark.parametrize("batches", [1, 2.5, 10**6])
def test_a_bad_number_of_batches_is_refused(batches):
    with pytest.raises(vb.UsageError, match="batches"):
        values(f"batch-means[batches={batches}]", NUMBER, 16, 1)
