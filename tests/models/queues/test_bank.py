import pytest

import vrbench as vb
from statistical import assert_unbiased, truth


def test_two_customers():
    """The second waits only for a lone teller who is still busy, and then for a mean of 1."""
    assert truth("bank[customers=2,arrival=3,one=0.2]") == pytest.approx(0.2 * 3 / 4 / 2)


def test_a_long_day_approaches_erlangs_delay():
    """Starting empty saves a fixed total wait, which cancels between two lengths of day."""
    short, long = (truth(f"bank[customers={m},arrival=1,one=0,two=1]") for m in (200, 400))
    assert 2 * long - short == pytest.approx(1 / 3, rel=1e-9)


@pytest.mark.parametrize("staff", ["one=1,two=0", "one=0,two=1", "one=0,two=0", "customers=1"])
@pytest.mark.parametrize("technique", ["crude", "stratified"])
def test_simulation_agrees_with_the_exact_value(technique, staff):
    assert_unbiased(technique, f"bank[{staff}]")


@pytest.mark.parametrize("setting", ["arrival=0", "customers=2.5", "one=-0.1", "one=0.9"])
def test_bad_parameters(setting):
    with pytest.raises(vb.UsageError, match=setting.partition("=")[0]):
        vb.get_model(f"bank[{setting}]")
