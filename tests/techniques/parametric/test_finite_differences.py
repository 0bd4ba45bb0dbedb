from dataclasses import dataclass

import numpy as np
import pytest

import vrbench as vb
from statistical import assert_mean, assert_variance, values


@vb.model
@dataclass(frozen=True)
class Cubic:
    """Z = theta + theta^2 + theta^3 + a standard normal, about theta = 0."""

    has_jumps: bool = False
    largest_change = 2.0

    def shocks(self, n, rng):
        return rng.standard_normal(n)

    def perturbed(self, change, shocks):
        return change + change**2 + change**3 + shocks

    sample = shocks


def steps(n, decay):
    return np.arange(1, n // 2 + 1) ** -decay


def test_the_forward_difference_has_its_exact_mean_and_variance():
    found, h = values("forward-difference[step=0.5]", Cubic, 512, 2000), steps(512, 1 / 4)
    assert_mean(found, np.mean(1 + h + h**2))
    assert_variance(found, np.mean(2 / h**2) / len(h))


def test_the_central_difference_has_its_exact_mean_and_variance():
    found, h = values("central-difference[step=0.5]", Cubic, 512, 2000), steps(512, 1 / 6)
    assert_mean(found, np.mean(1 + h**2))
    assert_variance(found, np.mean(2 / (2 * h) ** 2) / len(h))


@pytest.mark.parametrize(
    ("kind", "has_jumps", "decay"),
    [
        ("forward", False, 1 / 2),
        ("forward", True, 1 / 3),
        ("central", False, 1 / 4),
        ("central", True, 1 / 5),
    ],
)
def test_common_noise_cancels_and_the_steps_shrink_faster(kind, has_jumps, decay):
    n, technique = 2**16, f"{kind}-difference[common=true,step=0.5]"
    h = steps(n, decay)
    expected = np.mean(1 + h * (kind == "forward") + h**2)
    assert values(technique, Cubic(has_jumps), n, 2) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("step", [0, -1, 1.5])
def test_a_step_that_leaves_the_family_is_refused(step):
    with pytest.raises(vb.UsageError, match="step"):
        values(f"central-difference[step={step}]", Cubic, 16, 1)
