"""Finding every failure region, from the margin alone.

Following the margin downhill finds the region that the margin points to, which need not be the
only one or the likeliest. So seeds also come from probes at up to six times the true spread, and
along every axis. A half-space at distance beta holds a share Phi(-beta / s) of the probes of spread
s, in any dimension, whatever the margin does on the way. Once a region is known, the probes beyond
its tangent plane are drawn back before it; any that still fail show something new.
"""

from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.descent import descend
from vrbench_techniques.limit_state.space import (
    REACH,
    Margin,
    Mask,
    around,
    confined,
    dot,
    length,
    normals,
)
from vrbench_techniques.limit_state.swarm import Swarms

_WIDEST = 6.0
_SEEDS = (8, 24, 72, 216, 256)  # the most that are followed in each round
_IRRELEVANT = 37.0  # this much more in |z|^2 makes a region 1e-8 times as likely


@dataclass(frozen=True)
class Regions:
    """One point for each failure region, or several along one that is wide."""

    centres: vb.Array
    planar: Mask  # whether the half-space beyond the centre is a fair picture of the region

    @property
    def distances(self) -> vb.Array:
        return length(self.centres)

    def joined(self, centres: vb.Array, planar: Mask) -> "Regions":
        """These, and the new ones that lie at least one deviation from all the others."""
        order = np.lexsort((length(centres), ~planar))
        known, both = len(self.centres), np.concatenate([self.centres, centres[order]])
        squares = dot(both, both)
        close = squares[:, None] + squares - 2 * both @ both.T < 1
        kept = np.arange(len(both)) < known
        for k in known + np.flatnonzero(~close[known:, :known].any(axis=1)):
            kept[k] = not close[k] @ kept
        return Regions(both[kept], np.concatenate([self.planar, planar[order]])[kept])

    def relevant(self) -> "Regions":
        squares = self.distances**2
        kept = squares <= squares.min(initial=np.inf) + _IRRELEVANT
        return Regions(self.centres[kept], self.planar[kept])


def effort(n: int) -> float:
    """How a pilot grows with the run that it serves."""
    return float(max(n / 2**16, 1) ** (1 / 3))


def find_regions(model: vb.LimitState, n: int, rng: np.random.Generator) -> Regions:
    """The failure regions; none if the event is common, or was not found."""
    margin, dim = confined(model), model.dim
    regions = Regions(np.empty((0, dim)), np.empty(0, bool))
    swarms = Swarms(margin, dim, rng)
    if margin(np.zeros((1, dim)))[0] <= 0 and np.mean(margin(swarms.cloud) <= 0) > 0.25:
        return regions
    count = int((1024 + 16 * dim) * effort(n))
    scattered = normals(rng, count, dim).T * _WIDEST ** (np.arange(count) / count)
    axes = REACH * np.eye(dim)
    probes = np.hstack([scattered, axes, -axes]).T.clip(-REACH, REACH)
    untried = np.ones(len(probes), bool)
    seeds = swarms.downhill(swarms.cloud[: min(swarms.affordable, 4)])
    for attempt, most in enumerate(_SEEDS):
        probes = _drawn_back(probes, regions)
        chosen = _choose(probes, untried & (margin(probes) <= 0), regions, most)
        if not len(seeds := np.concatenate([seeds, probes[chosen]])):
            break
        untried[chosen] = False
        points, confirmed = descend(margin, seeds)
        balanced = _is_balanced(margin, points, swarms.cloud[:16])
        planar, known = confirmed & balanced, len(regions.relevant().centres)
        if not planar.all():
            rough = points[~planar]
            settled = swarms.settle(rough[: swarms.affordable])
            regions = regions.joined(points[planar], planar[planar])
            regions = regions.joined(settled, np.zeros(len(settled), bool))
        regions = regions.joined(points[balanced], planar[balanced])
        total, seeds = len(regions.relevant().centres), seeds[:0]
        if total > 24 + 4 * dim or total == known or (attempt and not balanced.any()):
            break
    return regions.relevant()


def _drawn_back(probes: vb.Array, regions: Regions) -> vb.Array:
    """The probes, each shortened if need be to stop before every known tangent plane."""
    planes = regions.centres / (0.9 * regions.distances[:, None] ** 2)
    return np.asarray(probes / (planes @ probes.T).max(axis=0, initial=1.0)[:, None])


def _choose(probes: vb.Array, fails: Mask, regions: Regions, most: int) -> list[int]:
    """Of the failing probes, the nearest and those that point furthest from what is known."""
    if not len(failing := np.flatnonzero(fails)):
        return []
    radii = length(points := probes[failing])
    directions = regions.centres / regions.distances[:, None]
    likeness = (directions @ points.T / radii).max(axis=0, initial=-1.0)
    ranked = np.column_stack([radii.argsort(), likeness.argsort()])[:most]
    return list(dict.fromkeys(failing[ranked].ravel().tolist()))[:most]


def _is_balanced(margin: Margin, points: vb.Array, cloud: vb.Array) -> Mask:
    """Whether samples about each point fall on both sides of the surface.

    In many dimensions, slight curvature can carry them all to one side: the design point is then
    far from where failures happen.
    """
    share = np.mean(margin(around(points, np.concatenate([cloud, -cloud]))) <= 0, axis=0)
    return np.asarray(np.abs(share - 0.5) < 0.4)
