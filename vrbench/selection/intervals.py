"""Intervals for a scenario, and for the difference of two, from paired replications."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vrbench.estimation.evidence import FEWEST_OBSERVATIONS, MOST_SKEW, TOO_SKEWED
from vrbench.estimation.tails import tail_among
from vrbench.estimation.target import Target
from vrbench.judge.means import Mean
from vrbench.kit.compiled import Array

_ROUNDING = 1e-12
_FEWEST_DEPARTURES = 5  # from the usual difference, for their own spread to speak for them


class Interval(NamedTuple):
    """`low` and `high` are None if the replications support no interval, for the reason given."""

    value: float
    stderr: float
    low: float | None = None
    high: float | None = None
    doubt: str = ""

    @property
    def half_width(self) -> float:
        return math.inf if self.low is None or self.high is None else (self.high - self.low) / 2


def of_scenario(responses: Array, target: Target) -> Interval:
    return _interval(responses, target, rare=0.0)


def of_difference(first: Array, second: Array, target: Target) -> Interval:
    """Two scenarios that have nearly always agreed may differ by their whole range next time."""
    rare = 0.0
    if _departures(first, second) < _FEWEST_DEPARTURES:
        rare = _range(first, second) * target.unseen_chance(len(first))
    return _interval(second - first, target, rare)


def unseen_variance(first: Array, second: Array) -> float:
    """What one more departure, by the whole range, would add if there have been only a few."""
    is_sparse = first is not second and _departures(first, second) < _FEWEST_DEPARTURES
    return _range(first, second) ** 2 / len(first) * is_sparse


def _interval(values: Array, target: Target, rare: float) -> Interval:
    mean = Mean.of(values)
    doubt = ""
    if len(values) < FEWEST_OBSERVATIONS:
        doubt = "there are too few replications for an interval"
    elif not rare and np.ptp(values) <= _ROUNDING * np.abs(values).max():
        doubt = f"every replication gave {mean.value:.6g}, which says nothing of rarer outcomes"
    elif not rare and abs(mean.skew) > MOST_SKEW:
        doubt = TOO_SKEWED
    elif not rare and tail_among(values, values, len(values), mean.value).is_heavy:
        doubt = "the tail is so heavy that the variance may be infinite, and then no interval holds"
    if doubt:
        return Interval(mean.value, mean.stderr, doubt=doubt)
    low, high = target.interval(replace(mean, skew=0.0) if rare else mean)
    return Interval(mean.value, mean.stderr + rare / target.z, low - rare, high + rare)


def _departures(first: Array, second: Array) -> int:
    differences = second - first
    rounding = _ROUNDING * max(np.abs(first).max(), np.abs(second).max())
    return int((np.abs(differences - np.median(differences)) > rounding).sum())


def _range(first: Array, second: Array) -> float:
    return float(max(np.ptp(first), np.ptp(second)))
