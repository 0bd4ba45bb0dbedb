"""Four ways to estimate the control coefficients, each under any design that it can serve."""

from collections.abc import Callable, Mapping

import numpy as np

import vrbench as vb
from vrbench_techniques.controls.observations import Observations
from vrbench_techniques.controls.regression import Folds

Method = Callable[[Observations, int, np.random.Generator, vb.Design], vb.Estimate]

_FEW = 4
_UNITS_PER_CONTROL = 32
_FOLDS = 8
_STRETCHES = 32
_CAUTION = 2.0
_CAUTION_DEPENDENT = 4.0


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
    sample = _whole(source, n, rng, design)
    if design.independent:
        return sample.estimate(*sample.fit()[1:])
    return sample.estimate(sample.fit(caution=_CAUTION_DEPENDENT).mean)


def split(source: Observations, n: int, rng: np.random.Generator, design: vb.Design) -> vb.Estimate:
    """Control each fold with coefficients from the others."""
    folds, caution = _folds(source, n, rng, design, _FOLDS), _caution(source, n, design)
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
    sample = _whole(source, size, rng, design)
    weights = sample.fit(caution=_caution(source, size, design)).weights
    b = -weights[1:] * (sample.scale[0] / sample.scale[1:])

    def controlled(inputs: object) -> vb.Array:
        rows = source(inputs)
        y, correction = rows[:, : -source.q], rows[:, -source.q :] @ b
        return y[:, 0] - correction if g is None else np.vstack([y.T, correction]).T

    moments = design.moments(source.model, n, rng, controlled)
    return moments.estimate(None if g is None else lambda mu: g(mu[:-1]) - mu[-1])


def _is_crowded(source: Observations, n: int, design: vb.Design) -> bool:
    return source.q > max(_FEW, n // (design.group or 1) // _UNITS_PER_CONTROL)


def _caution(source: Observations, n: int, design: vb.Design) -> float:
    return _CAUTION * _is_crowded(source, n, design) if design.independent else _CAUTION_DEPENDENT


def _whole(source: Observations, n: int, rng: np.random.Generator, design: vb.Design) -> Folds:
    return Folds(design.units(source.model, n, rng, source, _STRETCHES), n, source)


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
