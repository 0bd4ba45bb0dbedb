"""OpenTURNS's rare-event algorithms, in standard normal space."""

from typing import Any

import numpy as np
import vrbench as vb

from vrbench_peers.needs import MarginFormula
from vrbench_peers.seeds import seed

_BLOCK = 1024


@vb.technique(
    needs=vb.LimitState,
    claims="consistent",
    min_n=_BLOCK,
    max_n=2**16,
    nelson="DI SA",
    wilson="importance",
    source="OpenTURNS, SubsetSampling",
)
def openturns_subset(model: vb.LimitState, n: int, rng: np.random.Generator) -> vb.Estimate:
    """OpenTURNS's subset simulation, with n points at each level."""
    import openturns as ot

    return _estimate(_run(ot.SubsetSampling(_event(model, rng)), n))


@vb.technique(
    needs=vb.LimitState,
    min_n=4 * _BLOCK,
    max_n=2**20,
    nelson="DR",
    wilson="importance",
    source="OpenTURNS, StandardSpaceCrossEntropyImportanceSampling",
)
def openturns_cross_entropy(
    model: vb.LimitState,
    n: int,
    rng: np.random.Generator,
    quantile: float = 0.03,
    pilot: int = 4096,
) -> vb.Estimate:
    """OpenTURNS's cross-entropy method, then n fresh points from the normal law that it fitted.

    Each level of the fit has `pilot` points, and keeps the `quantile` nearest to failure. Left to
    itself the algorithm would spend n points on every level, which is no more efficient, and
    in ten dimensions about half as efficient.
    """
    import openturns as ot

    if not 0 < quantile < 1:
        raise vb.UsageError(f"quantile must be between 0 and 1, not {quantile!r}")
    if pilot < _BLOCK or pilot % _BLOCK:
        raise vb.UsageError(f"pilot must be a positive multiple of {_BLOCK}, not {pilot!r}")
    event = _event(model, rng)
    fit = _run(ot.StandardSpaceCrossEntropyImportanceSampling(event, quantile), pilot)
    points = ot.ImportanceSamplingExperiment(fit.getAuxiliaryDistribution())
    return _estimate(_run(ot.ProbabilitySimulationAlgorithm(event, points), n))


def _event(model: Any, rng: np.random.Generator) -> Any:
    """Seed the library, hold it to one thread, and state the failure event.

    OpenTURNS reads a Python function's results row by row, at more cost than most margins. So a
    model's formula is used where it has one.
    """
    import openturns as ot

    ot.TBB.Disable()
    ot.RandomGenerator.SetSeed(seed(rng))
    if vb.has(model, MarginFormula):
        margin = ot.SymbolicFunction([f"x{j}" for j in range(model.dim)], [model.margin_formula])
    else:
        margin = ot.PythonFunction(
            model.dim, 1, func_sample=lambda z: model.margin(np.asarray(z))[:, None]
        )
    vector = ot.CompositeRandomVector(margin, ot.RandomVector(ot.Normal(model.dim)))
    return ot.ThresholdEvent(vector, ot.LessOrEqual(), 0.0)


def _run(algorithm: Any, n: int) -> Any:
    """Spend exactly n points: stopping at a target error would bias the estimate."""
    algorithm.setBlockSize(_BLOCK)
    algorithm.setMaximumOuterSampling(n // _BLOCK)
    algorithm.setMaximumCoefficientOfVariation(-1.0)
    algorithm.setMaximumStandardDeviation(-1.0)
    algorithm.run()
    return algorithm.getResult()


def _estimate(result: Any) -> vb.Estimate:
    variance = result.getVarianceEstimate()  # negative when it is not known
    return vb.Estimate(result.getProbabilityEstimate(), variance**0.5 if variance >= 0 else None)
