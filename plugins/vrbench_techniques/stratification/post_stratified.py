"""Post-stratification."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_techniques.stratification.needs import Classified
from vrbench_techniques.stratification.tally import Tally, equal_probabilities, own_probabilities

Classifier = Callable[[Any], tuple[vb.Array, NDArray[np.int64]]]


@vb.statistic(
    needs=vb.UnitCube | vb.Streamed,
    nelson="AI EI",
    wilson="importance",
    source="Wilson, Variance Reduction in Simulation",
)
def post_stratified(
    model: Any, n: int, rng: np.random.Generator, design: vb.Design, strata: int = 32
) -> vb.Estimate:
    """Sample as usual, then weight each stratum's mean by its known probability.

    The estimate is the sum of p_h mean(Y_h), over the strata that a `Classified` model reports, or
    else over `strata` equal slices of its first input (at most n / 8). Its variance is
    sum (p_h + (1 - p_h) / n) sigma_h^2 / n: for large n, that of proportional allocation, with no
    change to the simulation. It loses slightly when the strata explain nothing.

    The same number is the average of Y - m(h) + sum p_h m(h), where m(h) is the mean of stratum h
    without the replication at hand. An empty stratum borrows the mean of all the others for m(h),
    and in this form the estimate is unbiased at every n. After a design, whose replications depend
    on one another, m comes from an extra independent run of n / 8.
    """
    p = equal_probabilities(strata, n // 8)
    if vb.has(model, Classified):
        p = own_probabilities(model)
        classify = _own_strata(model, len(p))
    else:
        classify = _slices(model, len(p))
    if design.points is None:
        return _estimate(_run(model, classify, len(p), n, rng), p)

    (extra_rng,) = rng.spawn(1)  # so that, if the design balances the strata, nothing changes
    means = _filled(_run(model, classify, len(p), max(n // 8, 16), extra_rng))[0]
    effects = means - p @ means

    def adjusted(inputs: Any) -> vb.Array:
        y, labels = classify(inputs)
        return np.asarray(y - effects[labels].reshape(np.shape(y)))

    return design.moments(model, n, rng, adjusted).estimate(getattr(model, "estimand", None))


def _run(model: Any, classify: Classifier, strata: int, n: int, rng: np.random.Generator) -> Tally:
    tally = Tally(model, strata)
    for inputs in vb.Design().units(model, n, rng, lambda inputs: inputs):
        tally.add(*classify(inputs))
    return tally


def _filled(tally: Tally) -> tuple[vb.Array, vb.Array]:
    """The strata's means, with the overall mean for the empty ones; and that overall mean."""
    means = tally.means
    overall = tally.counts / tally.counts.sum() @ means
    means[tally.counts == 0] = overall
    return means, overall


def _estimate(tally: Tally, p: vb.Array) -> vb.Estimate:
    counts, n = tally.counts, int(tally.counts.sum())
    means, overall = _filled(tally)
    weights = np.where(counts == 1, p + (1 - p) / (n - 1), p)  # a lone row is its own m(h) no more
    value, direction, unit = tally.linearise(overall + weights @ (means - overall))
    scatters, gaps = tally.scatters(direction), ((means - overall) @ direction) ** 2
    total = (scatters.sum() + counts @ gaps) / (n - 1)
    within = scatters / np.maximum(counts * (counts - 1), 1)
    variances = np.where(counts > 1, within, np.where(counts == 1, gaps, total))
    df = max(n - int(np.count_nonzero(counts)), 1)
    return vb.Estimate(value, unit * float(weights**2 @ variances) ** 0.5, df=df)


def _slices(model: Any, count: int) -> Classifier:
    def classify(inputs: Any) -> tuple[vb.Array, NDArray[np.int64]]:
        if isinstance(inputs, vb.Streams):
            y, first = model.simulate(inputs), inputs.block(0, 0, 1)[:, 0]
        else:
            y, first = model.response(inputs), inputs[:, 0]
        return y, (first * np.nextafter(count, 0)).astype(np.int64)

    return classify


def _own_strata(model: Classified, count: int) -> Classifier:
    def classify(inputs: Any) -> tuple[vb.Array, NDArray[np.int64]]:
        y, reported = model.classified(inputs)
        labels = np.asarray(reported)
        if labels.dtype.kind not in "biu" or labels.min() < 0 or labels.max() >= count:
            raise vb.UsageError(
                f"`classified` must report strata as integers from 0 to {count - 1}; it gave "
                f"{labels.dtype} from {labels.min()} to {labels.max()}"
            )
        return y, np.ascontiguousarray(labels, dtype=np.int64)

    return classify
