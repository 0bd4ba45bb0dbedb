import math

import pytest
from scipy import stats

import vrbench as vb
from statistical import assert_unbiased, truth


@pytest.mark.parametrize("rate", [0.1, 1e-6, 1e-12])
def test_a_pair_with_one_repairer(rate):
    expected = {
        "failure": rate / (1 + rate),
        "inverse-mttf": 2 * rate**2 / (1 + 3 * rate),
        "unavailability": 2 * rate**2 / (1 + 2 * rate + 2 * rate**2),
    }
    for measure, value in expected.items():
        found = truth(f"repairable[types=1,rate={rate},measure={measure}]")
        assert found == pytest.approx(value, rel=1e-12, abs=0)


def test_a_single_unit_on_a_mission():
    found = truth("repairable[types=1,units=1,measure=unreliability,rate=1e-14]")
    assert found == pytest.approx(-math.expm1(-1e-12), rel=1e-12, abs=0)


@pytest.mark.parametrize("rate", [0.05, 1e-8])
def test_four_processors_with_no_recovery_fail_at_the_second_fault(rate):
    expected = stats.binom.sf(1, 4, -math.expm1(-10 * rate))
    found = truth(f"four-processor[recovery=0,rate={rate}]")
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("measure", ["failure", "unreliability", "inverse-mttf", "unavailability"])
def test_the_simulation_agrees(measure):
    assert_unbiased("crude", f"repairable[rate=0.05,spread=1,measure={measure}]", 2048, 30)


@pytest.mark.parametrize(
    ("setting", "message"),
    [("measure=mttf", "inverse-mttf"), ("types=8", "states"), ("rate=0", "rate")],
)
def test_bad_parameters(setting, message):
    with pytest.raises(vb.UsageError, match=message):
        vb.get_model(f"repairable[{setting}]")
