"""Whether the bias of a cell that claims only consistency goes away as n grows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from vrbench.judge.evidence import FEWEST_RUNS, Evidence
from vrbench.judge.means import Mean, combine

_SLOWEST = 0.2  # a bias not seen to fall must at least be able to fall as n^-0.2
_STALLED = 0.05  # one that is seen to fall must not have levelled off below n^-0.05
_ALPHA = 0.002
_ALPHA_FALLS = 0.01


@dataclass(frozen=True)
class _Step:
    """From a lower rung to the top one."""

    falls: bool
    growth: float  # the least that a vanishing bias is multiplied by, going down the step
    shortfall: Mean  # positive if the lower rung has less bias than that


def vanishes(evidence: Evidence, reference: Mean) -> bool | None:
    """True if the bias is seen to fall, False if it is seen to stay, None if neither."""
    steps, slack = list(_steps(evidence, reference)), evidence.scale.slack(reference.value)
    if any(step.shortfall.sign(_ALPHA, slack * (step.growth - 1)) > 0 for step in steps):
        return False
    return True if any(step.falls for step in steps) else None


def detectable(evidence: Evidence, reference: Mean) -> float:
    """The smallest added, fixed bias that would be seen to stay."""
    gap = evidence.mean - reference
    # If a bias shows anywhere, another sample may see any of the steps fall.
    visible = bool(evidence.sign(gap, _ALPHA_FALLS)) or any(
        s.falls for s in _steps(evidence, reference)
    )
    sizes = [
        (step.shortfall.detectable(_ALPHA) + step.falls * max(-step.shortfall.value, 0))
        / (step.growth - 1)
        for step in _steps(evidence, reference, visible)
    ]
    # With one size, the runs that confirm a bias add a size 16 times as large.
    return min(sizes, default=(7 if visible else 1.5) * gap.detectable(_ALPHA))


def _steps(evidence: Evidence, reference: Mean, falling: bool = False) -> Iterator[_Step]:
    *lower, top = evidence.sample.ladder
    side = 1 if top.mean.value > reference.value else -1
    for rung in lower[-3:]:
        is_short_of_tail = (rung.median("beyond") or 1) < 1
        if rung.runs < FEWEST_RUNS or rung.mean.is_lopsided or is_short_of_tail:
            continue
        low = rung.mean
        if not rung.spread and top.spread:  # no hits at this size
            continue
        if (low - reference).sign(_ALPHA_FALLS) == -side:  # a bias may change sign as it falls
            low = replace(low, value=2 * reference.value - low.value, skew=-low.skew)
        falls = falling or evidence.sign(low - top.mean, _ALPHA_FALLS) == side
        growth = (top.n / rung.n) ** (_STALLED if falls else _SLOWEST)
        terms = [(growth, top.mean), (-1.0, low), (1 - growth, reference)]
        shifted = [(side * w, replace(m, value=m.value - reference.value)) for w, m in terms]
        yield _Step(falls, growth, combine(shifted))
