"""Error against n and cost against n, fitted apart; their slopes give Glynn's rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from vrbench.judge.means import Mean
from vrbench.judge.samples import Rung
from vrbench.kit.compiled import Array

_ROUGHNESS = 0.01  # no error curve follows a power law more closely than this, in logarithms
_UNSETTLED = 0.012  # nor has its slope quite reached its limit
_FEWEST_EFFECTIVE = 4.0
_POWERS = np.linspace(0.05, 4.0, 159)
_LINEAR, _NONLINEAR = 0.15, 0.35  # caches alone bend a cost curve by up to this much
_ABOVE_OVERHEAD = 3.0
_SMALL_SAMPLE = 24.0  # over n: fitting q coefficients adds q / 2n to the log error; q is up to 64
_SPARSE = 0.04  # a variance like this comes from a handful of hits, and is itself in doubt


@dataclass(frozen=True)
class Point:
    """The L_p error measured at one size."""

    n: int
    log_error: float
    variance: float  # of log_error


@dataclass(frozen=True)
class Curve:
    """log error = level - slope log(n / top size), near the top size."""

    level: Mean
    slope: Mean | None
    points: tuple[Point, ...]


def measure_errors(
    rungs: Sequence[Rung], centre: float | None, norm: float, noise: float
) -> list[Point]:
    """The error about `centre` (default: each rung's mean), where enough runs carry it."""
    found = []
    for rung in rungs:
        errors = np.abs(rung.values - (rung.mean.value if centre is None else centre))
        if rung.runs < 3 or rung.spread <= noise or (size := float(errors.max())) == 0:
            continue
        powers = (errors / size) ** norm
        moment = float(powers.mean())
        relative = float(powers @ powers) / rung.runs / moment**2 - 1  # the variance of one power
        if centre is None:
            moment *= (rung.runs / (rung.runs - 1)) ** (norm / 2)
        if rung.runs / (relative + 1) >= min(_FEWEST_EFFECTIVE, rung.runs / 6):
            found.append((rung, math.log(size) + math.log(moment) / norm, relative))
    if not found:
        return []
    # A rung that happened to miss its tail understates its own noise, so the rungs share theirs,
    # and a short one is taken to be no quieter than normal errors are.
    typical = float(np.median([relative for *_, relative in found]))
    normal = math.sqrt(math.pi) * math.exp(
        math.lgamma(norm + 0.5) - 2 * math.lgamma(norm / 2 + 0.5)
    )
    points = []
    for rung, log_error, relative in found:
        floor = (normal - 1) * min(64 / rung.runs, 1)
        variance = max(relative, typical, floor) / rung.runs
        unbiased = log_error + variance / (2 * norm)  # the logarithm of a mean runs low
        points.append(Point(rung.n, unbiased, variance / norm**2 + _ROUGHNESS**2))
    return points


def fit_errors(points: Sequence[Point], top: int, slope: float | None = None) -> Curve | None:
    """Weighted least squares, less any small sizes that bend away from the rest.

    With `slope` given, only the level is fitted.
    """
    if not points or (len(points) == 1 and points[0].n != top and slope is None):
        return None
    kept = list(points)
    while True:
        level, fitted, misfit = _line(kept, top, slope)
        free = len(kept) - (2 if slope is None else 1)
        bends = free > 0 and special.chdtrc(free, misfit) < 0.005
        if not bends or len(kept) <= 3:
            break
        kept.pop(0)
    stretch = math.sqrt(max(misfit / free, 1)) if free > 0 else 1.0
    if bends and kept[-1].n == top:  # no line describes it: keep what was measured at the top
        level = Mean(kept[-1].log_error, math.sqrt(kept[-1].variance))
    else:
        level = Mean(level.value, level.stderr * stretch)
    return Curve(level, fitted and Mean(fitted.value, fitted.stderr * stretch), tuple(points))


def fit_slope(points: Sequence[Point], top: int, is_plain: bool) -> Mean | None:
    """The slope that the error is heading for, so the smallest sizes count for little."""
    early = 0.0 if is_plain else _SMALL_SAMPLE
    loose = [
        replace(p, variance=p.variance * (1 + p.variance / _SPARSE) + (early / p.n) ** 2)
        for p in points
    ]
    curve = fit_errors(loose, top)
    return curve.slope if curve else None


def _line(points: list[Point], top: int, slope: float | None) -> tuple[Mean, Mean | None, float]:
    rows = [(math.log(top / p.n), p.log_error, 1 / p.variance) for p in points]
    total = sum(w for _, _, w in rows)
    x0, y0 = sum(w * x for x, _, w in rows) / total, sum(w * y for _, y, w in rows) / total
    fitted, variance = None, 1 / total
    if slope is None and len(rows) > 1:
        spread = sum(w * (x - x0) ** 2 for x, _, w in rows)
        slope = sum(w * (x - x0) * (y - y0) for x, y, w in rows) / spread
        fitted, variance = Mean(slope, spread**-0.5), variance + x0**2 / spread
    slope = slope or 0.0
    misfit = sum(w * (y - y0 - slope * (x - x0)) ** 2 for x, y, w in rows)
    return Mean(y0 - slope * x0, math.sqrt(variance)), fitted, misfit


def fit_cost(rungs: Sequence[Rung]) -> Mean | None:
    """The power b in cost = overhead + c n^b, from costs compared within rounds.

    It is taken as exactly 1 unless the timings clearly say otherwise. None means that the cost
    hardly grew, so that the timings say nothing about how it will.
    """
    rounds = sorted(set.intersection(*(set(rung.costs) for rung in rungs)))
    if len(rungs) < 3 or len(rounds) < 2:
        return Mean(1.0)
    logs = np.log([[rung.costs[i] for i in rounds] for rung in rungs])
    logs -= logs.mean(axis=0)
    cost = np.exp(np.median(logs, axis=1))
    if cost[-1] < 4 * cost.min():  # mostly overhead, which leaves too little to fit a power to
        return Mean(1.0) if cost[-1] > 1.5 * cost.min() else None
    noise = np.sqrt(1.6 * logs.var(axis=1, ddof=1) / len(rounds) + 0.03**2)
    misfits = _misfits(np.array([rung.n / rungs[-1].n for rung in rungs]), cost, noise)
    stretch = max(misfits.min() / max(len(rungs) - 3, 1), 1.0)
    power = float(_POWERS[misfits.argmin()])
    plausible = _POWERS[misfits <= misfits.min() + 4 * stretch]
    stderr = float(plausible[-1] - plausible[0]) / 4
    bend = abs(power - 1)
    if bend < _LINEAR or bend < 3 * stderr:
        return Mean(1.0)
    # One size above a fixed cost fits any power, as when a technique changes its method there.
    is_telling = np.count_nonzero(cost > _ABOVE_OVERHEAD * cost.min()) >= 2
    if bend < _NONLINEAR or not is_telling:
        return Mean(1.0, min(bend, _NONLINEAR) / 2)
    return Mean(power, math.hypot(stderr, 0.05 * power))


def _misfits(sizes: Array, cost: Array, noise: Array) -> Array:
    """For each power, the weighted squares left by the best overhead >= 0 and coefficient."""
    ones, target = 1 / (cost * noise), 1 / noise
    terms = sizes ** _POWERS[:, None] * ones
    aa, ab, bb, ay, by = ones @ ones, terms @ ones, (terms**2).sum(1), ones @ target, terms @ target
    overhead = np.maximum((ay * bb - by * ab) / (aa * bb - ab**2), 0)
    coefficient = np.maximum((by - overhead * ab) / bb, 0)
    residuals = overhead[:, None] * ones + coefficient[:, None] * terms - target
    return np.asarray((residuals**2).sum(1))


def rate(error: Mean, cost: Mean) -> Mean:
    """gamma, in error ~ (CPU time)^-gamma."""
    gamma = error.value / cost.value
    return Mean(gamma, math.hypot(error.stderr, gamma * cost.stderr, _UNSETTLED) / cost.value)
