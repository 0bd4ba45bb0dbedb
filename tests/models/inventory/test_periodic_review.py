import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vrbench as vb
from statistical import assert_unbiased, truth


def test_a_policy_that_keeps_no_stock_owes_all_demand():
    """Each period owes 3 on average, and orders unless its demand is 0, a chance of 1/4."""
    name = "inventory[reorder=0,up_to=0,demand=3,setup=8,shortage=2]"
    assert truth(name) == pytest.approx(3 * 2 + 8 * 3 / 4)


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 9), st.integers(0, 20), st.floats(0.5, 20), st.integers(1, 9))
def test_simulation_agrees_with_the_recursion(reorder, span, demand, periods):
    policy = {"reorder": reorder, "up_to": reorder + span, "demand": demand, "periods": periods}
    assert_unbiased("crude", vb.get_model("inventory", **policy), runs=60)


@pytest.mark.parametrize("setting", ["up_to=5", "reorder=1.5", "periods=0", "holding=-1"])
def test_bad_parameters_are_named(setting):
    with pytest.raises(vb.UsageError, match=setting.partition("=")[0]):
        vb.get_model(f"inventory[{setting}]")
