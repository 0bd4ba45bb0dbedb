"""What differs between two runs by more than noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy import special

from vrbench.judge.assertions import Z_95, log_ratio
from vrbench.judge.cells import Cell
from vrbench.judge.performance import CANONICAL_RATE

_ALPHA = 0.01  # for the whole comparison
_BETWEEN_RUNS = 0.05  # a cost ratio moves this much with the machine's other load
_UNKNOWN_RATE = 0.25  # the error in taking a rate that was not measured as the canonical one
_FIXED_COST = 0.15  # it weighs differently at another size, which the rate does not tell


@dataclass(frozen=True)
class Change:
    """One of the two cells is None if the other was added or removed."""

    old: Cell | None
    new: Cell | None
    factor: float | None = None  # of efficiency, at equal size, if that is what changed
    is_regression: bool = False


def changes(before: Sequence[Cell], after: Sequence[Cell]) -> list[Change]:
    old, new = ({(c.model, c.technique): c for c in cells} for cells in (before, after))
    z = -float(special.ndtri(_ALPHA / 2 / max(len(old.keys() & new.keys()), 1)))
    found = (_change(old.get(key), new.get(key), z) for key in old | new)
    return [change for change in found if change]


def _change(old: Cell | None, new: Cell | None, z: float) -> Change | None:
    if old is None or new is None:
        return Change(old, new, is_regression=bool(new and new.failed))
    if old.verdict != new.verdict and not (old.trusted and new.trusted):
        return Change(old, new, is_regression=_standing(new) < _standing(old))
    if old.trusted and old.efficiency and new.efficiency and old.efficiency != new.efficiency:
        if math.isinf(old.efficiency) or math.isinf(new.efficiency):
            return Change(old, new, new.efficiency / old.efficiency, math.isinf(old.efficiency))
        gap, noise = _gap(old, new)
        if abs(gap) > z * noise:
            return Change(old, new, math.exp(gap), gap < 0)
    return Change(old, new) if old.verdict != new.verdict else None


def _standing(cell: Cell) -> int:
    """Trusted is above inconclusive, and that is above failed."""
    return cell.trusted - cell.failed


def _gap(old: Cell, new: Cell) -> tuple[float, float]:
    """log(new efficiency / old), with the new one carried to the old size along its rate."""
    assert old.n and new.n
    before, before_noise = log_ratio(old, "efficiency")
    after, after_noise = log_ratio(new, "efficiency")
    rate, rate_noise = CANONICAL_RATE, _UNKNOWN_RATE
    for cell in (old, new):
        if cell.rate is not None and cell.rate_high is not None:
            rate, rate_noise = cell.rate, (cell.rate_high - cell.rate) / Z_95
    span = math.log(old.n / new.n)
    carried = after + (2 * rate - 1) * span
    carrying_noise = math.hypot(2 * rate_noise, _FIXED_COST) * span
    return carried - before, math.hypot(before_noise, after_noise, carrying_noise, _BETWEEN_RUNS)
