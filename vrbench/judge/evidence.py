"""What one cell's runs can show about its mean, before any comparison."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vrbench.judge.means import Mean, pool
from vrbench.judge.samples import Rung, Sample
from vrbench.records import BASELINE

FEWEST_RUNS = 8
FEWEST_BEYOND = 3  # of a run's responses, past a quantile
_HEAVY = 0.45  # Hill's estimate of 1/alpha; the variance is infinite from 0.5
_SUSPECT = 0.3  # normal errors give about 0.16
_NEGLIGIBLE = 0.5  # standard errors
_FASTER_THAN_CLT = 0.6  # with an infinite variance, typical errors fall more slowly than n^-1/2


@dataclass(frozen=True)
class Scale:
    """How fine a difference can mean anything, for one model."""

    deviation: float  # of one crude response; 0 if crude showed none
    is_heavy: bool = False  # crude's tails are

    def noise(self, value: float) -> float:
        """Runs that vary less than this differ by rounding alone."""
        return 4 * math.ulp(value) + 1e-13 * (self.deviation or abs(value))

    def slack(self, value: float) -> float:
        """An error below this is rounding, in the runs or in the known value, and not bias."""
        digits = 1e-10 * min(self.deviation, abs(value) or math.inf)
        return 16 * math.ulp(value) + (digits or 1e-14 * abs(value))


@dataclass(frozen=True)
class Evidence:
    sample: Sample
    scale: Scale

    @property
    def claims_unbiased(self) -> bool:
        return self.sample.cell.claims == "unbiased"

    @cached_property
    def is_constant(self) -> bool:
        """Whether the largest runs agree to within rounding, and no smaller ones show rare hits."""
        top = self.sample.top
        if self._varies(top) or top.runs < 2:
            return False
        return not any(self._varies(r) and r.mean.is_lopsided for r in self.sample.rungs[-2:])

    @property
    def is_sparse(self) -> bool:
        """Whether smaller runs met a rare outcome that the largest all missed."""
        return not self.is_constant and not self._varies(self.sample.top)

    @property
    def is_short_of_tail(self) -> bool:
        """Such runs return about their largest response, which says little of the quantile."""
        beyond = self.sample.top.median("beyond")
        return beyond is not None and beyond < FEWEST_BEYOND

    @cached_property
    def mean(self) -> Mean:
        """All runs pooled if each claims to be unbiased; otherwise the largest alone.

        Weights are a power of n. Weights from each rung's own variance would bias a skewed sample.
        """
        top, ladder = self.sample.top, self.sample.ladder
        if not self.claims_unbiased or self.is_constant or len(ladder) == 1:
            return top.mean
        power, foot = 1.0, ladder[0]
        if foot.spread and top.spread:
            measured = 2 * math.log(foot.spread / top.spread) / math.log(top.n / foot.n)
            power = min(max(round(2 * measured) / 2, 1.0), 4.0)
        weights = [rung.runs * (rung.n / top.n) ** power for rung in ladder]
        return pool(weights, (rung.mean for rung in ladder))

    @cached_property
    def smallest(self) -> Mean | None:
        """The mean of the smallest runs, where a bias of order 1/n shows, if that must be none."""
        first, top = self.sample.rungs[0], self.sample.top
        if not self.claims_unbiased or first is top or first.runs < FEWEST_RUNS:
            return None
        # Small runs can all miss a rare event. The large ones saw it, so their spread is a floor.
        floor = max(r.spread * math.sqrt(r.n / first.n / first.runs) for r in self.sample.rungs)
        if not first.spread and self.sample.used_rng:
            return None
        return replace(first.mean, stderr=max(first.mean.stderr, floor))

    @cached_property
    def is_heavy(self) -> bool:
        """Whether the tails of the largest runs suggest an infinite variance.

        The sign is faint there, so less will do if the smaller runs or crude show it plainly.
        """
        if self._typical_rate() > _FASTER_THAN_CLT:
            return False
        tail = self._tail(self.sample.ladder[-3:])
        if tail <= _SUSPECT or tail > _HEAVY:
            return tail > _HEAVY
        return self.scale.is_heavy or self._tail(self.sample.rungs) > _HEAVY

    def _typical_rate(self) -> float:
        """How fast the interquartile range falls with n, less two standard errors; 0 if unknown."""
        rungs = [rung for rung in self.sample.ladder if rung.runs >= 2 * FEWEST_RUNS]
        if len(rungs) < 2:
            return 0.0
        small, large = rungs[0], rungs[-1]
        ranges = [float(np.ptp(np.quantile(rung.values, [0.25, 0.75]))) for rung in (small, large)]
        if not all(ranges):
            return 0.0
        noise = 1.5 * math.sqrt(1 / small.runs + 1 / large.runs)
        return (math.log(ranges[0] / ranges[1]) - 2 * noise) / math.log(large.n / small.n)

    def _tail(self, rungs: Sequence[Rung]) -> float:
        """Hill's estimate of the Pareto shape of the errors; 0 if the runs are too few."""
        scaled = []
        for rung in rungs:
            distances = np.sort(np.abs(rung.values - np.median(rung.values)))
            unit = distances[3 * len(distances) // 4]
            if len(distances) >= FEWEST_RUNS and unit > self.scale.noise(rung.mean.value):
                scaled.append(distances / unit)
        if sum(map(len, scaled)) < 100:
            return 0.0
        ordered = np.sort(np.concatenate(scaled))
        largest = ordered[-max(len(ordered) // 25, 8) - 1 :]
        # From few runs the estimate is noisy, and reaches too far into the body of the law.
        caution = min((len(largest) - 1) / 16, 1) ** 0.5
        return float(np.log(largest[1:] / largest[0]).mean() * caution)

    @cached_property
    def obstacle(self) -> str:
        """Why finding no bias would mean nothing; empty if it would."""
        runs = sum(rung.runs for rung in self.sample.ladder)
        if runs < FEWEST_RUNS:
            return f"too few runs ({runs}) for a test; make at least {2 * FEWEST_RUNS}"
        if self.sample.undefined > _NEGLIGIBLE * self.mean.stderr:
            return (
                f"the margin is NaN with a probability of about {self.sample.undefined:.1g}, which "
                "matters beside this cell's error; make it a number there"
            )
        if self.is_short_of_tail:
            return (
                f"its runs are too small to reach the quantile: under {FEWEST_BEYOND} of a run's "
                "responses lie beyond it; raise the budget, or the size of the runs"
            )
        if self.is_constant:
            return ""
        if self.is_heavy:
            return (
                "heavy tails suggest an infinite variance, so no error bar holds; "
                "try a technique that tames the tail, or larger runs"
            )
        if self.mean.is_lopsided or self.is_sparse:
            return (
                "too skewed to test: a few runs carry the estimate (rare hits or a heavy tail); "
                "raise the budget, or the size and number of runs"
            )
        return ""

    def sign(self, gap: Mean, alpha: float) -> int:
        """The direction of a significant gap between this cell and something else, or 0."""
        side = gap.sign(alpha, self.scale.slack(self.mean.value))
        unseen_tail = (self.is_heavy or self.mean.is_lopsided) and side * self.mean.skew < 0
        too_few = sum(rung.runs for rung in self.sample.ladder) < FEWEST_RUNS
        return 0 if unseen_tail or too_few or self.is_sparse or self.is_short_of_tail else side

    def _varies(self, rung: Rung) -> bool:
        return rung.spread > self.scale.noise(rung.mean.value)


def weigh(samples: Mapping[str, Sample], scale: Scale) -> dict[str, Evidence]:
    return {name: Evidence(sample, scale) for name, sample in samples.items()}


def scale_of(samples: Mapping[str, Sample]) -> Scale:
    if (crude := samples.get(BASELINE)) is None:
        return Scale(0.0)
    top = crude.top
    varies = top.spread > 4 * math.ulp(top.mean.value)
    scale = Scale(top.spread * math.sqrt(top.n) if varies else 0.0)
    return replace(scale, is_heavy=Evidence(crude, scale).is_heavy)
