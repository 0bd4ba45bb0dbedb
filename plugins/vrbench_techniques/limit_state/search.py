"""Finding every failure region, from the margin alone.

Following the margin downhill finds the region that the margin points to, which need not be the
only one or the likeliest. So seeds also come from probes at up to six times the true spread, and
along every axis. A half-space at distance beta holds a share Phi(-beta / s) of the probes of spread
s, in any dimension, whatever the margin does on the way. Once a region is known, fresh probes are
kept short of its tangent plane; any that still fail show something new.

Each round probes, follows some failing probes to design points, and adds those to the regions.
"""

from typing import NamedTuple

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.descent import descend
from vrbench_techniques.limit_state.frugal import design_points
from vrbench_techniques.limit_state.regions import Regions
from vrbench_techniques.limit_state.space import (
    REACH,
    Margin,
    Mask,
    around,
    confined,
    is_costly,
    length,
    normals,
)
from vrbench_techniques.limit_state.swarm import Swarms

_COMMON = 0.25  # an event this likely needs no search
_DOWNHILL_STARTS = 4  # so that a margin with a few valleys shows more than one

# More inputs leave room for more regions, so each of these counts grows with them.
_ROUNDS, _INPUTS_PER_ROUND = 8, 32
_PROBES, _PROBES_PER_INPUT = 1536, 12  # some 50 of them fall beyond a plane at distance 6
_MANY_REGIONS, _MANY_PER_INPUT = 24, 4

_LONG_RUN = 2**16  # beyond this size, a run can repay a larger pilot
_WIDEST = 6.0  # of the probes' spreads
_SHORT_OF_PLANE = 0.98  # so that a probe does not fail by rounding, or by a slight curve
_FAMILIAR = 0.85  # a centre this deep towards a known plane only widens a known region

# Seeds to follow in a round. Each known region may have neighbours, and each seed costs a descent.
_SEEDS, _SEEDS_PER_REGION, _MOST_SEEDS = 8, 2, 256
_VALUES_AT_ONCE = 2**18  # in the seeds' finite differences, for memory
_BALANCE_PAIRS = 16  # of samples about a point
_MOST_IMBALANCE = 0.4  # of the share of them that fail, from a half


class _Ends(NamedTuple):
    """Where some seeds led."""

    points: vb.Array
    is_planar: Mask  # a design point, whose tangent plane is a fair picture of the surface
    is_balanced: Mask  # samples about it fall on both sides of the surface


def effort(n: int) -> float:
    """How a pilot grows with the run that it serves."""
    return float(max(n / _LONG_RUN, 1) ** (1 / 3))


def many_regions(dim: int) -> int:
    """So many that they are really one wide region, which one wide normal meets everywhere."""
    return _MANY_REGIONS + _MANY_PER_INPUT * dim


def find_regions(
    model: vb.LimitState, n: int, rng: np.random.Generator, undefined: float = 0.0
) -> Regions:
    """The failure regions; none if the event is common, or was not found."""
    margin, dim = confined(model, undefined=undefined), model.dim
    if is_costly(model):
        return Regions(*design_points(margin, dim, rng)).relevant()
    regions, swarms = Regions.none(dim), Swarms(margin, dim, rng)
    if _is_common(margin, swarms.cloud):
        return regions
    downhill = swarms.downhill(swarms.cloud[: min(swarms.affordable, _DOWNHILL_STARTS)])
    probe_count = int((_PROBES + _PROBES_PER_INPUT * dim) * effort(n))
    for round_ in range(_ROUNDS + dim // _INPUTS_PER_ROUND):
        is_first = round_ == 0
        probes = _probes(probe_count, regions, rng)
        seeds = _choose_seeds(probes[margin(probes) <= 0], regions)
        if is_first:
            seeds = np.vstack([downhill, seeds])
        if not len(seeds):
            break
        ends = _follow(margin, seeds, swarms.cloud[:_BALANCE_PAIRS])
        known, regions = regions, _extended(regions, ends, swarms)
        found = regions.relevant()
        has_news = (known.depths(found.centres) < _FAMILIAR).any()
        # With no balanced point, the swarms found what there is, and would only find it again.
        is_worth_another = has_news and (is_first or ends.is_balanced.any())
        if not is_worth_another or len(found) > many_regions(dim):
            break
    return regions.relevant()


def _is_common(margin: Margin, cloud: vb.Array) -> bool:
    origin_fails = margin(np.zeros((1, cloud.shape[1])))[0] <= 0
    return bool(origin_fails and np.mean(margin(cloud) <= 0) > _COMMON)


def _probes(count: int, regions: Regions, rng: np.random.Generator) -> vb.Array:
    """Scattered points and the ends of the axes, shortened to stop before every known plane."""
    dim = regions.centres.shape[1]
    spreads = np.exp(np.arange(count) * (np.log(_WIDEST) / count))
    scattered = normals(rng, count, dim).T * spreads
    axes = REACH * np.eye(dim)
    probes = np.hstack([scattered, axes, -axes]).T.clip(-REACH, REACH)
    overshoot = np.maximum(regions.depths(probes) / _SHORT_OF_PLANE, 1)
    return np.asarray(probes / overshoot[:, None])


def _choose_seeds(failing: vb.Array, known: Regions) -> vb.Array:
    """The nearest of the failing probes, and those that point furthest from what is known."""
    most = min(_SEEDS + _SEEDS_PER_REGION * len(known), _MOST_SEEDS)
    if len(failing) <= most:
        return failing
    radii, each = length(failing), most // 2 + 1
    nearest = radii.argsort()[:each]
    strangest = (known.depths(failing) / radii).argsort()[:each]
    return np.asarray(failing[np.union1d(nearest, strangest)])


def _follow(margin: Margin, seeds: vb.Array, cloud: vb.Array) -> _Ends:
    values = seeds.size * seeds.shape[1]
    batches = np.array_split(seeds, min(1 + values // _VALUES_AT_ONCE, len(seeds)))
    followed = [_follow_at_once(margin, batch, cloud) for batch in batches]
    return _Ends(*map(np.concatenate, zip(*followed, strict=True)))


def _follow_at_once(margin: Margin, seeds: vb.Array, cloud: vb.Array) -> _Ends:
    """In many dimensions, slight curvature can carry all samples about a design point to one side.

    It is then far from where the failures are, so it counts only if it is balanced.
    """
    points, is_design_point = descend(margin, seeds)
    samples = around(points, np.concatenate([cloud, -cloud]))
    failing_share = np.mean(margin(samples) <= 0, axis=0)
    is_balanced = np.abs(failing_share - 0.5) < _MOST_IMBALANCE
    return _Ends(points, is_design_point & is_balanced, is_balanced)


def _extended(regions: Regions, ends: _Ends, swarms: Swarms) -> Regions:
    """Planar ends are regions as they stand. From unfamiliar others, swarms find the failures."""
    regions = regions.joined(ends.points[ends.is_planar], planar=True)
    is_unsettled = ~ends.is_planar & (regions.depths(ends.points) < _FAMILIAR)
    if is_unsettled.any():
        distinct = Regions.none(ends.points.shape[1]).joined(
            ends.points[is_unsettled], planar=False
        )
        settled = swarms.settle(distinct.centres[: swarms.affordable])
        regions = regions.joined(settled, planar=False)
    return regions.joined(ends.points[ends.is_balanced & ~ends.is_planar], planar=False)
