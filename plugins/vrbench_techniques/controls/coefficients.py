"""Four ways to estimate the control coefficients, each under any design that it can serve."""

from collections.abc import Callable, Mapping

import numpy as np

import vrbench as vb
from vrbench_techniques.controls.observations import Observations
from vrbench_techniques.controls.regression import Folds

Method = Callable[[Observations, int, np.random.Generator, vb.Design], vb.Estimate]

_FEW = 4  # controls that cost at most a factor 1.4 at the smallest size
_UNITS_PER_CONTROL = 32
_FOLDS = 8
_STRETCHES = 32
_CHECKS = 4
_CAUTION = 3.0  # 2 would do for normal outputs; with skewed ones it admits too many idle controls


def choose(coefficients: str, methods: Mapping[str, Method]) -> Method:
    if coefficients not in methods:
        raise vb.UsageError(
            f"coefficients must be one of {', '.join(methods)}, not {coefficients!r}"
        )
    return methods[coefficients]


def guarded(
    source: Observations, n: int, rng: np.random.Generator, design: vb.Design
) -> vb.Estimate:
    """`fitted`, unless the controls are so many that it would lose much and be plainly biased."""
    crowded = design.independent and _is_crowded(source, n, design)
    return (split if crowded else fitted)(source, n, rng, design)


def fitted(
    source: Observations, n: int, rng: np.random.Generator, design: vb.Design
) -> vb.Estimate:
    """Wilson's equations 18 to 23."""
    if design.independent:
        sample = _folds(source, n, rng, design, 1)
        return sample.estimate(*sample.fit()[1:])
    sample, weights = _fit_stretches(source, n, rng, design)
    return sample.estimate(weights @ sample.means[0])


def split(source: Observations, n: int, rng: np.random.Generator, design: vb.Design) -> vb.Estimate:
    """Control each fold with coefficients from the others."""
    folds = _folds(source, n, rng, design, _FOLDS)
    caution = _CAUTION * _is_crowded(source, n, design)
    weights = np.array([folds.fit(f, caution).weights for f in range(len(folds.means))])
    means, count = (weights * folds.means).sum(axis=1), len(weights) * folds.size
    mean = means.sum() / len(means)
    within = (weights[:, None] @ folds.scatters @ weights[..., None]).sum()
    scatter = float(within + folds.size * ((means - mean) ** 2).sum())
    return folds.estimate(mean, scatter / count / (count - 1), count - 1)


def jackknifed(
    source: Observations, n: int, rng: np.random.Generator, design: vb.Design
) -> vb.Estimate:
    """Average the pseudo-values from leaving out each fold, which cancels a bias of order 1/n."""
    folds = _folds(source, n, rng, design, 2 * _FOLDS)
    count = len(folds.means)
    partial = np.array([folds.fit(without=f).mean for f in range(count)])
    pseudo = count * folds.fit().mean - (count - 1) * partial
    return folds.estimate(pseudo.mean(), float(pseudo.var(ddof=1)) / count, count - 1)


def pilot(source: Observations, n: int, rng: np.random.Generator, design: vb.Design) -> vb.Estimate:
    """Fix the coefficients on a separate run, an eighth of the size."""
    size, g = max(n // 8, 16), source.estimand
    if design.independent:
        sample = _folds(source, size, rng, design, 1)
        weights = sample.fit(caution=_CAUTION * _is_crowded(source, size, design)).weights
    else:
        sample, weights = _fit_stretches(source, size, rng, design)
    b = -weights[1:] / sample.scale[1:]

    def controlled(inputs: object) -> vb.Array:
        rows = source(inputs)
        y, correction = rows[:, : -source.q], rows[:, -source.q :] @ b * sample.scale[0]
        return y[:, 0] - correction if g is None else np.vstack([y.T, correction]).T

    moments = design.moments(source.model, n, rng, controlled)
    return moments.estimate(None if g is None else lambda mu: g(mu[:-1]) - mu[-1])


def _is_crowded(source: Observations, n: int, design: vb.Design) -> bool:
    return source.q > max(_FEW, n // (design.group or 1) // _UNITS_PER_CONTROL)


def _fit_stretches(
    source: Observations, n: int, rng: np.random.Generator, design: vb.Design
) -> tuple[Folds, vb.Array]:
    """Coefficients for dependent points, from the means of stretches of them.

    A stretch of a Sobol set is a smaller Sobol set, but a rough control falls behind a smooth
    response as the set grows; and a stretch of a Latin hypercube is not balanced at all. So the
    correction is cut to what holds up on the set's quarters, and on a few small independent sets
    where those add no more than a quarter to the cost.
    """
    stretches = next(design.units(source.model, n, rng, source, _STRETCHES))
    sample = Folds([stretches], len(stretches), source)
    weights = sample.fit(caution=_CAUTION).weights
    share = _share(sample, weights, stretches.reshape(4, -1, stretches.shape[1]).mean(axis=1))
    size = max(n // _STRETCHES, 16)
    if share and _CHECKS * size <= n // 4:
        sets = [next(design.units(source.model, size, rng, source)) for _ in range(_CHECKS)]
        share = min(share, _share(sample, weights, np.concatenate(sets)))
    weights[1:] *= share
    return sample, weights


def _share(sample: Folds, weights: vb.Array, rows: vb.Array) -> float:
    """How much of a correction these rows support: its slope, shrunk by its uncertainty."""
    deviations = sample.deviations(rows)
    y, correction = deviations[:, 0], -deviations[:, 1:] @ weights[1:]
    both = float(y @ correction)
    if not both > 0:
        return 0.0
    slope = both / float(correction @ correction)
    unexplained = float(y @ y) / (slope * both) - 1
    return min(max(slope * (1 - unexplained / 2), 0.0), 1.0)


def _folds(
    source: Observations, n: int, rng: np.random.Generator, design: vb.Design, count: int
) -> Folds:
    if design.group is None:
        raise vb.NotApplicable(
            "split and jackknifed coefficients need independent observations, and this design's "
            "points depend on one another; use fitted or pilot coefficients"
        )
    size = max(n // design.group // count, 1)
    return Folds(design.units(source.model, n, rng, source), size, source)
