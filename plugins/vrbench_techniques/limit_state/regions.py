"""Finding every failure region, from the margin alone.

Following the margin downhill finds the region that the margin points to, which need not be the
only one or the likeliest. So seeds also come from probes at up to six times the true spread, and
along every axis. A half-space at distance beta holds a share Phi(-beta / s) of the probes of spread
s, in any dimension, whatever the margin does on the way. Once a region is known, fresh probes are
kept short of its tangent plane; any that still fail show something new.
"""

from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.descent import descend
from vrbench_techniques.limit_state.frugal import design_points
from vrbench_techniques.limit_state.space import (
    REACH,
    Margin,
    Mask,
    around,
    confined,
    dot,
    is_costly,
    length,
    normals,
)
from vrbench_techniques.limit_state.swarm import Swarms

_WIDEST = 6.0
_FAMILIAR = 0.85  # a centre this deep towards a known plane only widens a known region
_IRRELEVANT = 37.0  # this much more in |z|^2 makes a region 1e-8 times as likely


@dataclass(frozen=True)
class Regions:
    """One point for each failure region, or several along one that is wide."""

    centres: vb.Array
    planar: Mask  # whether the half-space beyond the centre is a fair picture of the region

    @property
    def distances(self) -> vb.Array:
        return length(self.centres)

    def depths(self, z: vb.Array) -> vb.Array:
        """How far each point has gone towards the tangent planes: 1 on the first that it meets."""
        planes = self.centres / self.distances[:, None] ** 2
        return np.asarray((planes @ z.T).max(axis=0, initial=-np.inf))

    def joined(self, centres: vb.Array, planar: bool) -> "Regions":
        """These, and the new ones, nearest first, that lie a deviation or more from the rest."""
        if not len(centres):
            return self
        known = len(self.centres)
        both = np.concatenate([self.centres, centres[length(centres).argsort()]])
        squares = dot(both, both)
        close = squares[:, None] + squares - 2 * both @ both.T < 1
        kept = np.arange(len(both)) < known
        for k in known + np.flatnonzero(~close[known:, :known].any(axis=1)):
            kept[k] = not close[k] @ kept
        return Regions(both[kept], np.append(self.planar, np.full(len(centres), planar))[kept])

    def relevant(self) -> "Regions":
        squares = self.distances**2
        kept = squares <= squares.min(initial=np.inf) + _IRRELEVANT
        return Regions(self.centres[kept], self.planar[kept])


def effort(n: int) -> float:
    """How a pilot grows with the run that it serves."""
    return float(max(n / 2**16, 1) ** (1 / 3))


def find_regions(
    model: vb.LimitState, n: int, rng: np.random.Generator, undefined: float = 0.0
) -> Regions:
    """The failure regions; none if the event is common, or was not found."""
    margin, dim = confined(model, undefined=undefined), model.dim
    regions = none = Regions(np.empty((0, dim)), np.empty(0, bool))
    if is_costly(model):
        return Regions(*design_points(margin, dim, rng)).relevant()
    swarms = Swarms(margin, dim, rng)
    if margin(np.zeros((1, dim)))[0] <= 0 and np.mean(margin(swarms.cloud) <= 0) > 0.25:
        return none
    seeds = swarms.downhill(swarms.cloud[: min(swarms.affordable, 4)])
    for attempt in range(8 + dim // 32):
        known, probes = regions, _probes(int((1536 + 12 * dim) * effort(n)), regions, rng)
        if not len(seeds := np.vstack([seeds, _choose(probes[margin(probes) <= 0], known)])):
            break
        batches = np.array_split(seeds, min(1 + seeds.size * dim // 2**18, len(seeds)))
        followed = [_follow(margin, batch, swarms.cloud[:16]) for batch in batches]
        points, planar, balanced = map(np.concatenate, zip(*followed, strict=True))
        regions = regions.joined(points[planar], planar=True)
        if (unsettled := ~planar & (regions.depths(points) < _FAMILIAR)).any():
            starts = none.joined(points[unsettled], planar=False).centres[: swarms.affordable]
            regions = regions.joined(swarms.settle(starts), planar=False)
        regions = regions.joined(points[balanced & ~planar], planar=False)
        found, seeds = regions.relevant().centres, seeds[:0]
        news = (known.depths(found) < _FAMILIAR).any() and (balanced.any() or not attempt)
        if not news or len(found) > 24 + 4 * dim:  # so many that a wide normal meets them all
            break
    return regions.relevant()


def _probes(count: int, regions: Regions, rng: np.random.Generator) -> vb.Array:
    """Scattered points and the ends of the axes, shortened to stop before every known plane."""
    dim = regions.centres.shape[1]
    scattered = normals(rng, count, dim).T * np.exp(np.arange(count) * (np.log(_WIDEST) / count))
    axes = REACH * np.eye(dim)
    probes = np.hstack([scattered, axes, -axes]).T.clip(-REACH, REACH)
    return np.asarray(probes / np.maximum(regions.depths(probes) / 0.98, 1)[:, None])


def _choose(failing: vb.Array, known: Regions) -> vb.Array:
    """The nearest of the failing probes, and those that point furthest from what is known."""
    if len(failing) <= (most := min(8 + 2 * len(known.centres), 256)):
        return failing
    radii = length(failing)
    ranks = (radii.argsort(), (known.depths(failing) / radii).argsort())
    return np.asarray(failing[np.union1d(*(rank[: most // 2 + 1] for rank in ranks))])


def _follow(margin: Margin, seeds: vb.Array, cloud: vb.Array) -> tuple[vb.Array, Mask, Mask]:
    """Where the seeds lead, which of those points are planar, and which are balanced.

    Samples about a balanced point fall on both sides of the surface. In many dimensions, slight
    curvature can carry them all to one side: the design point is then far from the failures.
    """
    points, confirmed = descend(margin, seeds)
    share = np.mean(margin(around(points, np.concatenate([cloud, -cloud]))) <= 0, axis=0)
    balanced = np.abs(share - 0.5) < 0.4
    return points, confirmed & balanced, balanced
