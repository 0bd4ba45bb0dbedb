"""The shrinking steps that the recursive estimators share."""

from collections.abc import Iterator

import numpy as np

import vrbench as vb


def shrinking(step: float, largest: float, decay: float, count: int) -> Iterator[vb.Array]:
    """Blocks of h_k = step * largest * k^-decay, for k from 1 to `count`."""
    if not 0 < step <= 1:
        raise vb.UsageError(f"step is a share of the largest change, in (0, 1], not {step!r}")
    first = 1.0
    for rows in vb.blocks(count, 8):
        yield step * largest * np.arange(first, first + rows) ** -decay
        first += rows
