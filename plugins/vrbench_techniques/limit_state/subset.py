"""Subset simulation."""

import math
from collections.abc import Callable

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.search import find_regions
from vrbench_techniques.limit_state.space import REACH, confined, normals

_LENGTH = 8  # of a chain; each level keeps about one point in this many
_FEWEST_CHAINS = 32
_ACCEPTANCE = 0.4  # about where a random walk mixes fastest; the step is tuned to it
_FIRST_STEP = 0.6
_IMPOSSIBLE = 1e-20

Scores = Callable[[vb.Array], vb.Array]


@vb.technique(
    needs=vb.LimitState,
    claims="consistent",
    min_n=4096,
    nelson="SA",
    wilson="importance",
    source="Au and Beck (subset simulation); Chan and Lai (the standard error)",
)
def subset(model: vb.LimitState, n: int, rng: np.random.Generator) -> vb.Estimate:
    """Reach the event through nested events, each likely given the last.

    P(F) = P(E_1) P(E_2 | E_1) ... P(F | E_m). Each level keeps the best eighth of the points, and
    Markov chains that leave the normal law invariant restore their number. Levels of the margin
    alone would lose a region that the margin does not lead to, so a level also keeps the eighth
    that is nearest to any region that a global search found. The levels come from the sample, which
    leaves a bias of order 1/n. The standard error treats the descendants of each first point as
    one observation.

    It needs no density that fits the event, so it serves thin and oddly shaped ones. Where an
    importance sampler does fit, that is hundreds of times as efficient.
    """
    regions = find_regions(model, n, rng, undefined=np.inf)
    beta = regions.distances
    nearest = float(beta.min()) if len(beta) else 0.0
    raw = confined(model, max(REACH, nearest + 3), undefined=np.nan)
    directions = regions.centres / beta[:, None]
    share = undefined = 0.0  # of one evaluated point; of the NaN margins met so far

    def margin(z: vb.Array) -> vb.Array:
        nonlocal undefined
        margins = raw(z)
        undefined += share * np.isnan(margins).sum()
        return np.where(np.isnan(margins), np.inf, margins)

    def scores(z: vb.Array) -> vb.Array:
        gaps = beta[:, None] - directions @ z.T
        return np.array([margin(z), gaps.min(axis=0, initial=np.inf)])

    expected_levels = 1 + nearest**2 / 2 / math.log(_LENGTH)
    chains = max(int(n / _LENGTH / expected_levels), _FEWEST_CHAINS)
    size = chains * _LENGTH
    z, ancestors = normals(rng, size, model.dim), np.arange(size)
    share = 1 / size
    values, levels = scores(z), np.full((2, 1), np.inf)
    probability, step = 1.0, _FIRST_STEP
    while np.count_nonzero(values[0] <= 0) < chains and probability > _IMPOSSIBLE:
        levels = np.minimum(levels, np.partition(values, chains, axis=1)[:, chains, None])
        kept = np.flatnonzero(_within(values, levels))
        if not len(kept):
            break
        probability *= len(kept) / size
        share = probability / size
        starts = np.resize(rng.permutation(kept), chains)
        z, values, accepted = _walk(z[starts], values[:, starts], scores, levels, step, rng)
        ancestors = np.tile(ancestors[starts], _LENGTH)
        step = min(step * math.exp(2 * (accepted - _ACCEPTANCE)), 1.0)
    families = np.bincount(ancestors[values[0] <= 0], minlength=size)
    mean = vb.Estimate.from_sample(probability * families)
    effective = families.sum() ** 2 / max(families @ families, 1)
    return vb.Estimate(
        mean.value, mean.stderr, df=max(float(effective) - 1, 1), undefined=undefined
    )


def _within(values: vb.Array, levels: vb.Array) -> vb.Array:
    """Strictly below either level, so that a plateau of the margin is left behind; or failed."""
    return np.asarray((values < levels).any(axis=0) | (values[0] <= 0))


def _walk(
    z: vb.Array,
    values: vb.Array,
    scores: Scores,
    levels: vb.Array,
    step: float,
    rng: np.random.Generator,
) -> tuple[vb.Array, vb.Array, float]:
    """Every state of a chain from each point, their scores, and the share of moves accepted."""
    states, scored, accepted = [z], [values], 0
    for _ in range(_LENGTH - 1):
        proposed = math.sqrt(1 - step**2) * states[-1] + step * normals(rng, *z.shape)
        values = scores(proposed)
        inside = _within(values, levels)
        states.append(np.where(inside[:, None], proposed, states[-1]))
        scored.append(np.where(inside, values, scored[-1]))
        accepted += int(np.count_nonzero(inside))
    return np.concatenate(states), np.hstack(scored), accepted / (len(z) * (_LENGTH - 1))
