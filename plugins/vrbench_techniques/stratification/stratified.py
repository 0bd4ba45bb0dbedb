"""Stratified sampling."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_techniques.stratification.needs import Stratifiable
from vrbench_techniques.stratification.tally import Tally, equal_probabilities, own_probabilities

Sampler = Callable[[NDArray[np.int64]], vb.Array]

_PRIOR_DF = 2  # the weight of the pooled variance in each stratum's pilot estimate


@vb.technique(
    needs=Stratifiable | vb.UnitCube,
    max_n=vb.UNLIMITED,
    estimands=True,
    nelson="SA EI",
    wilson="importance",
    source="Wilson, Variance Reduction in Simulation",
)
def stratified(
    model: Any,
    n: int,
    rng: np.random.Generator,
    allocation: str = "proportional",
    strata: int = 32,
) -> vb.Estimate:
    """Fix in advance how many replications fall in each stratum.

    The estimate is the sum of p_h mean(Y_h), over the model's own strata or else over `strata`
    equal slices of its first input. `allocation=proportional` takes n_h = n p_h, which removes the
    variance between strata, sum p_h (mu_h - mu)^2 / n, and adds none. `neyman` spends an eighth of
    n on a pilot, and the rest in proportion to p_h sigma_h; the variance then tends to
    (sum p_h sigma_h)^2 / (7 n / 8). Each stratum gets at least two replications, and neighbours are
    merged when n is too small for that.

    It helps as far as the strata explain the response, in any non-linear way. Neyman's allocation
    wins where a rare stratum holds most of the variance, and loses its pilot where all are alike.
    """
    if allocation not in ("proportional", "neyman"):
        raise vb.UsageError(f"allocation must be proportional or neyman, not {allocation!r}")
    pilot = max(n // 8, 8) if allocation == "neyman" else 0
    most = (pilot or n) // 2
    p = equal_probabilities(strata, most)
    if vb.has(model, Stratifiable):
        p, sample = _own_strata(model, most, rng)
    else:
        sample = _slices(model, len(p), rng)

    shares = p
    if pilot:
        trial = _run(model, sample, _allocate(pilot, p + 1 / len(p)))
        scatters, df = trial.scatters(trial.linearise(p @ trial.means)[1]), trial.counts - 1
        pooled = p @ (scatters / df)
        if pooled > 0:
            shares = p * np.sqrt((scatters + _PRIOR_DF * pooled) / (df + _PRIOR_DF))

    tally = _run(model, sample, _allocate(n - pilot, shares))
    value, direction, unit = tally.linearise(p @ tally.means)
    df = tally.counts - 1
    terms = p**2 * tally.scatters(direction) / df / tally.counts
    variance = float(terms.sum())
    if not variance > 0:
        return vb.Estimate(value, 0.0)
    satterthwaite = 1 / float(((terms / variance) ** 2 / df).sum())
    return vb.Estimate(value, unit * variance**0.5, df=satterthwaite)


def _allocate(n: int, shares: vb.Array) -> NDArray[np.int64]:
    """Whole numbers that add up to n, each at least 2, as near to the shares as that allows."""
    wanted = np.maximum(n * shares / shares.sum() - 2, 1e-9).cumsum()
    counts = np.rint(wanted * ((n - 2 * len(shares)) / wanted[-1])).astype(np.int64)
    counts[1:] -= counts[:-1].copy()
    return np.asarray(counts + 2)


def _run(model: object, sample: Sampler, counts: NDArray[np.int64]) -> Tally:
    tally, labels, ends = Tally(model, len(counts)), np.arange(len(counts)), counts.cumsum()
    done = 0
    for rows in vb.blocks(int(ends[-1]), getattr(model, "dim", 1)):
        overlap = np.minimum(ends, done + rows) - np.maximum(ends - counts, done)
        strata = labels.repeat(np.maximum(overlap, 0))
        tally.add(sample(strata), strata)
        done += rows
    return tally


def _slices(model: vb.UnitCube, count: int, rng: np.random.Generator) -> Sampler:
    def sample(strata: NDArray[np.int64]) -> vb.Array:
        u = vb.uniforms(rng, len(strata), model.dim)
        first = u[:, 0]
        first += strata
        first *= 1 / count
        np.clip(first, 2.0**-53, 1 - 2.0**-53, out=first)
        return model.response(u)

    return sample


def _own_strata(
    model: Stratifiable, most: int, rng: np.random.Generator
) -> tuple[vb.Array, Sampler]:
    """The strata that can occur, with neighbours merged if there are more than `most`."""
    p = own_probabilities(model)
    labels = np.flatnonzero(p)
    p = p[labels]
    if len(p) <= most:
        return p, lambda strata: model.sample_strata(labels[strata], rng)
    ends = p.cumsum()
    firsts = np.unique(ends.searchsorted(np.arange(most) / most, side="right"))
    merged, starts = np.add.reduceat(p, firsts), (ends - p)[firsts]

    def sample(strata: NDArray[np.int64]) -> vb.Array:
        places = starts[strata] + merged[strata] * rng.random(len(strata))
        return model.sample_strata(labels[ends[:-1].searchsorted(places, side="right")], rng)

    return merged, sample
