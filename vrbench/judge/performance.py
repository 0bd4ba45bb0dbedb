"""A cell's error and cost, and how two cells compare on them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from vrbench.judge.curves import Curve, fit_cost, fit_errors, fit_slope, measure_errors, rate
from vrbench.judge.evidence import Evidence
from vrbench.judge.means import Mean, combine, pool
from vrbench.judge.samples import Rung
from vrbench.records import BASELINE

_PLACEMENT = 0.02  # identical code differs by this much in cost, with where it lies in memory


@dataclass(frozen=True)
class Performance:
    """At the largest size. Errors are logarithms, and None where they could not be measured."""

    top: Rung
    centre: float  # what errors are measured from
    bias: float  # 0 unless significant
    is_exact: bool
    rmse: Mean | None
    deviation: Mean | None
    curve: Curve | None  # of the L_p error
    rate: Mean | None
    cost_grows: bool

    @property
    def error(self) -> Mean | None:
        return self.curve.level if self.curve else self.rmse


def assess(evidence: Evidence, reference: Mean | None, is_known: bool, norm: float) -> Performance:
    """`reference` is the known value if `is_known`, and otherwise other cells' estimate."""
    sample, mean = evidence.sample, evidence.mean
    centre, bias = mean.value, 0.0
    if reference and evidence.sign(mean - reference, 0.001):
        centre, bias = reference.value, mean.value - reference.value
    elif reference and (is_known or evidence.obstacle):
        # Runs that all miss a peak are close only to one another. But a reference less precise
        # than the cell must not add to its error.
        size = math.hypot(mean.stderr, reference.stderr) or 1.0
        own = (reference.stderr / size) ** 2
        near = abs(mean.value - reference.value) <= evidence.scale.slack(reference.value)
        centre = centre if near else pool([own, 1 - own], [mean, reference]).value
    noise, top = evidence.scale.noise(mean.value), sample.top.n
    # Crude averages independent runs, so its smaller sizes tell the error at its largest.
    known_slope = 0.5 if sample.cell.technique == BASELINE and not bias else None
    squares = measure_errors(sample.ladder, centre, 2.0, noise)
    points = squares if norm == 2 else measure_errors(sample.ladder, centre, norm, noise)
    free, rms = fit_errors(points, top), fit_errors(squares, top, known_slope)
    spread = fit_errors(measure_errors(sample.ladder, None, 2.0, noise), top, known_slope)
    cost = fit_cost(sample.rungs)
    slope = fit_slope(points, top, is_plain=sample.cell.technique == BASELINE)
    return Performance(
        top=sample.top,
        centre=centre,
        bias=bias,
        is_exact=evidence.is_constant and not bias,
        rmse=rms.level if rms else None,
        deviation=spread.level if spread else None,
        curve=fit_errors(points, top, known_slope) if known_slope else free,
        rate=rate(slope, cost or Mean(1.0)) if slope else None,
        cost_grows=cost is not None,
    )


def cost_ratio(a: Performance, b: Performance) -> Mean:
    """log(a's cost / b's), taken within rounds so that drift and machines cancel."""
    rounds = sorted(a.top.costs.keys() & b.top.costs.keys())
    if len(rounds) < 2:
        return Mean(math.log(a.top.cost / b.top.cost), 0.3 * (a.top.unit != "evaluations"))
    ratios = Mean.of(np.log([a.top.costs[i] / b.top.costs[i] for i in rounds]))
    return combine([(1.0, ratios), (1.0, Mean(0.0, _PLACEMENT * (a.top.unit != "evaluations")))])


def efficiency(crude: Performance, cell: Performance) -> Mean | None:
    """The logarithm of Wilson's equation 5, with mean squared error for variance."""
    if crude.rmse is None or cell.rmse is None:
        return None
    return combine([(2.0, crude.rmse), (-2.0, cell.rmse), (1.0, cost_ratio(crude, cell))])


def variance_ratio(crude: Performance, cell: Performance) -> Mean | None:
    """The logarithm of crude's variance over the cell's, at the cell's largest size."""
    if crude.deviation is None or cell.deviation is None:
        return None
    sizes = Mean(math.log(crude.top.n / cell.top.n))
    return combine([(2.0, crude.deviation), (-2.0, cell.deviation), (1.0, sizes)])


def interval(mean: Mean) -> tuple[float, float, float]:
    """The value and its 95% interval."""
    half = float(special.stdtrit(mean.df, 0.975)) * mean.stderr
    return mean.value, mean.value - half, mean.value + half


def coverage(evidence: Evidence, centre: float) -> tuple[float | None, bool]:
    """How often the largest runs' own 95% intervals held the value, and if that is too seldom."""
    held = runs = 0
    for batch in evidence.sample.top.batches.values():
        if batch.stderrs is not None:
            half = special.stdtrit(batch.df or math.inf, 0.975) * batch.stderrs
            held += int(
                (np.abs(batch.values - centre) <= half + evidence.scale.slack(centre)).sum()
            )
            runs += len(batch.values)
    if not runs:
        return None, False
    return held / runs, held < 0.9 * runs and bool(special.bdtr(held, runs, 0.95) < 0.001)
