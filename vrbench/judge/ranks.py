"""Ranking trusted cells. Those that cannot be told apart share a rank."""

import math
from collections.abc import Callable, Mapping

from scipy import special

from vrbench.judge.means import Mean, combine
from vrbench.judge.performance import Performance, cost_ratio

_RATE_MARGIN = 0.06  # finite sizes alone move a fitted rate by this much
_RATE_Z = 3.0
_TIE_ALPHA = 0.01

Gap = Callable[[Performance, Performance], Mean]  # log(first's error / second's)


def asymptotic(cells: Mapping[str, Performance]) -> dict[str, int]:
    """Glynn's criterion: the higher rate, and then the smaller L_p error at equal CPU time."""

    def best(left: Mapping[str, Performance]) -> list[str]:
        rivals = {k: a for k, a in left.items() if not any(_outruns(b, a) for b in left.values())}
        gamma = _shared_rate([each.rate for each in rivals.values() if each.rate])
        return _leaders(rivals, lambda a, b: _at_equal_time(a, b, gamma))

    return _rank(cells, best)


def within_budget(cells: Mapping[str, Performance], budget: float) -> dict[str, int]:
    """By the error of the mean of as many of the largest runs as the budget pays for."""

    def reached(cell: Performance, runs: float) -> float:
        assert cell.rmse
        scatter = (cell.deviation if cell.bias and cell.deviation else cell.rmse).value
        return math.log(math.hypot(cell.bias, math.exp(scatter) / math.sqrt(runs)))

    def gap(a: Performance, b: Performance) -> Mean:
        runs = budget / b.top.cost
        value = reached(a, runs / math.exp(cost_ratio(a, b).value)) - reached(b, runs)
        noise = _at_equal_time(a, b, 0.5)
        return Mean(value, noise.stderr, df=noise.df)

    return _rank(cells, lambda left: _leaders(left, gap))


def overtaking(fast: Performance, other: Performance) -> float | None:
    """The cost of one run of each at which a higher rate makes up for a larger error today.

    It is None if the error is no larger. Both rates are taken to hold all the way there.
    """
    if not (fast.error and other.error):
        return None
    # Averaging more runs always gives a rate of 1/2.
    high, low = (max(cell.rate.value if cell.rate else 0.0, 0.5) for cell in (fast, other))
    start = max(fast.top.cost, other.top.cost)
    errors = (
        cell.error.value - rate * math.log(start / cell.top.cost)
        for cell, rate in ((fast, high), (other, low))
        if cell.error
    )
    behind = next(errors) - next(errors)
    if behind <= 0:
        return None
    return start * math.exp(min(behind / (high - low), 200)) if high > low else math.inf


def _rank(
    cells: Mapping[str, Performance], best: Callable[[Mapping[str, Performance]], list[str]]
) -> dict[str, int]:
    ranks = {name: 1 for name, cell in cells.items() if cell.is_exact}
    left = {name: cell for name, cell in cells.items() if name not in ranks and cell.rmse}
    while left:
        ranks |= dict.fromkeys(best(left), len(ranks) + 1)
        left = {name: cell for name, cell in left.items() if name not in ranks}
    return ranks


def _leaders(cells: Mapping[str, Performance], gap: Gap) -> list[str]:
    """The cells with the least error, none significantly worse than the first.

    They end at the widest step on the way to the first cell that is worse, so that a third cell
    near the threshold does not part two equals.
    """
    anchor = next(iter(cells.values()))
    names = sorted(cells, key=lambda name: gap(cells[name], anchor).value)
    order = [cells[name] for name in names]
    for place, cell in enumerate(order[1:], 1):
        behind = gap(cell, order[0])
        if behind.value > special.stdtrit(behind.df, 1 - _TIE_ALPHA / 2 / place) * behind.stderr:
            steps = [gap(order[i + 1], order[i]).value for i in range(place)]
            return names[: 1 + steps.index(max(steps))]
    return names


def _outruns(a: Performance, b: Performance) -> bool:
    if a.rate is None or b.rate is None:
        return False
    lead = a.rate - b.rate
    return lead.value > max(_RATE_MARGIN, _RATE_Z * lead.stderr)


def _shared_rate(rates: list[Mean]) -> float:
    """The canonical 1/2, unless the cells together rule it out."""
    if not rates:
        return 0.5
    weights = [each.stderr**-2 for each in rates]
    mean = sum(w * each.value for w, each in zip(weights, rates, strict=True)) / sum(weights)
    return mean if abs(mean - 0.5) > max(_RATE_MARGIN, _RATE_Z * sum(weights) ** -0.5) else 0.5


def _at_equal_time(a: Performance, b: Performance, gamma: float) -> Mean:
    assert a.error and b.error
    return combine([(1.0, a.error), (-1.0, b.error), (max(gamma, 0.0), cost_ratio(a, b))])
