"""Diagnostics of an importance sampler."""

import math
from typing import TypedDict

import numpy as np

from vrbench.kit.compiled import Array

_TAIL_SAMPLE = 2048
_FEWEST = 25


class Diagnosis(TypedDict):
    ess: float | None
    weight_tail: float | None


class Weights:
    """Watches the terms of an importance-sampling mean: each response times its likelihood ratio.

    The effective sample size is Kish's, (sum |w|)^2 / sum w^2. The tail is Hill's estimate of the
    Pareto shape of the largest among the first few thousand terms that are not zero: above 0.5 the
    variance is in doubt, and above 0.7 the mean.
    """

    def __init__(self) -> None:
        self._unit = self._total = self._squares = 0.0
        self._first = np.empty(0)

    def add(self, terms: Array) -> Array:
        """Take in a block of terms, and hand it back."""
        sizes = np.abs(terms)
        if total := float(sizes.sum()):
            if total > self._unit:  # squares of 1e-200 would vanish without a unit
                shrink, self._unit = self._unit / total, total
                self._total, self._squares = self._total * shrink, self._squares * shrink**2
            sizes /= self._unit
            self._total += total / self._unit
            self._squares += float(sizes @ sizes)
            if len(self._first) < _TAIL_SAMPLE:
                head = terms[: 4 * _TAIL_SAMPLE]
                self._first = np.concatenate([self._first, np.abs(head[head != 0])])
        return terms

    def diagnose(self) -> Diagnosis:
        """Keywords for `Estimate`; also fit to be the `diagnose` of a rewritten model."""
        count, tail = len(self._first), None
        if count >= _FEWEST:
            cut = count - 1 - min(count // 5, math.isqrt(count))
            largest = np.partition(self._first, cut)[cut:]
            tail = float(np.log(largest[1:] / largest[0]).mean())
        return {"ess": self._total**2 / self._squares if self._squares else 0, "weight_tail": tail}
