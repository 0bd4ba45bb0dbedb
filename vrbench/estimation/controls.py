"""Control variates on replications that have been made anyway, where they are seen to help."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vrbench.judge.means import Mean
from vrbench.kit.compiled import Array
from vrbench.kit.cross_fitting import cross_fit
from vrbench.records import Outcome

FEWEST_CONTROLLED = 56  # observations, before a regression's interval holds
_LEAST_GAIN = 1.25  # a smaller one is as likely luck, and would then narrow the interval falsely
_MOST_SKEW = 0.3  # what controls leave is mostly tail; beyond this, that costs more than they gain


class Observations(NamedTuple):
    """One number for each, whose weighted mean is the estimate."""

    values: Array
    weights: Array
    gain: float = 1.0  # in variance, of those that controls adjusted

    @property
    def mean(self) -> Mean:
        return Mean.weighted(self.values, self.weights)


def controlled(values: Array, sizes: Array, outcomes: Sequence[Outcome]) -> Observations:
    """Those with the fullest set of controls are adjusted, and the rest weigh less by the gain."""
    unadjusted = Observations(values, sizes)
    fullest = max(outcomes, key=lambda each: each.controls.shape[1:] if each.controls.size else ())
    if not fullest.controls.size:
        return unadjusted
    is_alike = [each.controls.shape[1:] == fullest.controls.shape[1:] for each in outcomes]
    have = np.repeat(is_alike, [len(each.values) for each in outcomes])
    if have.sum() < FEWEST_CONTROLLED:
        return unadjusted
    blocks = [each.controls for each, alike in zip(outcomes, is_alike, strict=True) if alike]
    adjusted = cross_fit(values[have], np.concatenate(blocks), fullest.groups or None, sizes[have])
    before = Mean.weighted(values[have], sizes[have])
    after = Mean.weighted(adjusted, sizes[have])
    is_lopsided = abs(after.skew) > max(_MOST_SKEW, abs(before.skew))
    if is_lopsided or after.stderr**2 * _LEAST_GAIN >= before.stderr**2:
        return unadjusted
    result = values.copy()
    result[have] = adjusted
    variance_left = (after.stderr / before.stderr) ** 2
    weights = np.where(have, sizes, sizes * variance_left)
    return Observations(result, weights, gain=1 / max(variance_left, 1e-18))
