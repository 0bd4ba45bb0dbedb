import pytest
from hypothesis import given
from hypothesis import strategies as st

from vrbench.report import numbers


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (0.7512345, 0.00123, "0.7512 ± 0.0012"),
        (12345.6, 234.0, "12350 ± 230"),
        (1e9 + 0.12345, 0.00996, "1000000000.123 ± 0.010"),
        (2.86651e-7, 3.1e-11, "2.86651e-7 ± 3.1e-11"),
        (1.2345e-200, 1e-202, "1.234e-200 ± 1.0e-202"),
        (-1e-9, 0.01, "0.000 ± 0.010"),
        (0.5, 0.0, "0.5"),
    ],
)
def test_digits_match_the_error(value, stderr, text):
    assert numbers.with_error(value, stderr) == text


@given(st.floats(-1e200, 1e200), st.floats(1e-200, 1e200))
def test_the_text_is_short_and_true_to_a_tenth_of_the_error(value, stderr):
    text = numbers.with_error(value, stderr)
    shown, error = map(float, text.split(" ± "))
    assert abs(shown - value) <= 0.1 * stderr + 1e-12 * abs(value)
    assert error == pytest.approx(stderr, rel=0.06)
    assert len(text) <= 36
