"""Control variates on replications that have been made anyway.

Each observation is adjusted with the coefficients that all the others give. Those do not depend on
it, so there is no bias at any size, and the adjusted values' own spread shows what was gained.
"""

from collections.abc import Sequence

import numpy as np

from vrbench.judge.means import Mean
from vrbench.kit.compiled import Array

_PER_CONTROL = 10  # observations, with some to spare, before a regression's interval holds
_SPARE = 40
_LEAST_GAIN = 1.25  # a smaller one is as likely luck, and would then narrow the interval falsely
_MOST_SKEW = 0.3  # what controls leave is mostly tail; beyond this, that costs more than they gain


def fewest_for(controls: int) -> int:
    return _PER_CONTROL * controls + _SPARE


def controlled(values: Array, sizes: Array, blocks: Sequence[Array], counts: list[int]) -> Array:
    """`blocks` hold each job's controls, of mean zero; those of a job without any are empty."""
    widths = [block.shape[1] if block.size else 0 for block in blocks]
    width = max(widths)
    have = np.repeat([each == width for each in widths], counts)
    if not width or have.sum() < fewest_for(width):
        return values
    controls = np.concatenate([block for block in blocks if block.shape[1:] == (width,)])
    root, y = np.sqrt(sizes[have]), values[have]
    adjusted = y - _left_out_corrections(y - y[0], controls, root)
    bare, steered = (Mean.weighted(each, sizes[have]) for each in (y, adjusted))
    is_lopsided = abs(steered.skew) > max(_MOST_SKEW, abs(bare.skew))
    if is_lopsided or steered.stderr**2 * _LEAST_GAIN > bare.stderr**2:
        return values
    result = values.copy()
    result[have] = adjusted
    return result


def _left_out_corrections(y: Array, controls: Array, root: Array) -> Array:
    """For each row i, controls[i] . b, where b is fitted without row i (Sherman and Morrison)."""
    scale = np.abs(controls).max(axis=0) + 1e-300
    design = np.column_stack([np.ones(len(y)), controls / scale]) * root[:, None]
    inverse = np.linalg.pinv(design.T @ design, rcond=1e-10)
    coefficients = inverse @ (design.T @ (y * root))
    pulls = design @ inverse
    leverage = np.minimum((pulls * design).sum(axis=1), 1 - 1e-9)
    left_out = coefficients - pulls * ((y * root - design @ coefficients) / (1 - leverage))[:, None]
    return np.asarray((left_out[:, 1:] * controls / scale).sum(axis=1))
