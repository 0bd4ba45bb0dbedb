"""Control variates on replications that have been made anyway, where they are seen to help."""

from collections.abc import Sequence

import numpy as np

from vrbench.judge.means import Mean
from vrbench.kit.compiled import Array
from vrbench.kit.cross_fitting import cross_fit
from vrbench.records import Outcome

FEWEST_CONTROLLED = 56  # observations, before a regression's interval holds
_LEAST_GAIN = 1.25  # a smaller one is as likely luck, and would then narrow the interval falsely
_MOST_SKEW = 0.3  # what controls leave is mostly tail; beyond this, that costs more than they gain


def controlled(values: Array, sizes: Array, outcomes: Sequence[Outcome]) -> tuple[Array, Array]:
    """The outcomes' observations and their weights.

    Those with the fullest set of controls are adjusted, and the rest then weigh less by the gain.
    """
    fullest = max(outcomes, key=lambda each: each.controls.shape[1:] if each.controls.size else ())
    if not fullest.controls.size:
        return values, sizes
    is_alike = [each.controls.shape[1:] == fullest.controls.shape[1:] for each in outcomes]
    have = np.repeat(is_alike, [len(each.values) for each in outcomes])
    if have.sum() < FEWEST_CONTROLLED:
        return values, sizes
    blocks = [each.controls for each, alike in zip(outcomes, is_alike, strict=True) if alike]
    adjusted = cross_fit(values[have], np.concatenate(blocks), fullest.groups or None, sizes[have])
    bare, steered = (Mean.weighted(each, sizes[have]) for each in (values[have], adjusted))
    is_lopsided = abs(steered.skew) > max(_MOST_SKEW, abs(bare.skew))
    if is_lopsided or steered.stderr**2 * _LEAST_GAIN >= bare.stderr**2:
        return values, sizes
    result = values.copy()
    result[have] = adjusted
    return result, np.where(have, sizes, sizes * (steered.stderr / bare.stderr) ** 2)
