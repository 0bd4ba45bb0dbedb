"""Line sampling."""

from typing import cast

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.lines import ENDLESS, probabilities
from vrbench_techniques.limit_state.search import find_regions
from vrbench_techniques.limit_state.space import Tally, confined, dot, normals

_BY_ODDS, _EVENLY = 0.8, 0.2  # the lines are shared out; the odds are rough


@vb.rewrite(
    needs=vb.LimitState,
    min_n=128,
    nelson="AI",
    wilson="importance",
    source="Koutsourelakis, Pradlwarter and Schueller (line sampling)",
)
def line_sampling(model: vb.LimitState, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Integrate exactly along the direction of a design point, and sample the others.

    Each response is the probability of failure along one line, parallel to that direction, through
    a random point. With several design points, each takes the part of space in which its plane is
    the nearest to failing, and a line picks one at random. A sampled correction keeps the estimate
    unbiased where the root is inexact, or a line meets the event twice.

    A line takes some six evaluations. That is repaid where the surface is nearly flat, in any
    dimension. On a strongly curved surface, a few lines carry the estimate.
    """
    regions = find_regions(model, n, rng)
    if not regions:
        return model
    beta, odds = regions.distances, regions.odds
    directions, tally = regions.centres / beta[:, None], Tally()
    margin = confined(model, undefined=np.nan)
    shares = _BY_ODDS * odds / odds.sum() + _EVENLY / len(odds)

    def sample(count: int, rng: np.random.Generator) -> vb.Array:
        picks = rng.choice(len(shares), count, p=shares)
        axes, feet = directions[picks], normals(rng, count, model.dim)
        feet = feet - dot(feet, axes)[:, None] * axes
        # Its own plane is the nearest to failing where t - beta > (foot + t axis) . other - beta'.
        leads, slack = feet @ directions.T - beta + beta[picks, None], 1 - axes @ directions.T
        with np.errstate(divide="ignore", invalid="ignore"):
            crossings = leads / np.maximum(slack, 1e-12)
        crossings[np.arange(count), picks] = -np.inf
        starts = crossings.max(axis=1).clip(-ENDLESS, ENDLESS)
        return probabilities(
            lambda t, lines: margin(feet[lines] + t[:, None] * axes[lines]),
            beta[picks],
            starts,
            1 / shares[picks],
            tally,
            rng,
        )

    derived = vb.derive(sample=sample, diagnose=tally.diagnose, design_points=regions.centres)
    return cast(vb.Sampled, derived)
