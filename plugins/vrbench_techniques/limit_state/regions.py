"""Failure regions, each known by a point on its near edge."""

from dataclasses import dataclass

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.space import Mask, dot, length

_IRRELEVANT = 37.0  # this much more in |z|^2 makes a region 1e-8 times as likely


@dataclass(frozen=True)
class Regions:
    """One point for each failure region, or several along one that is wide."""

    centres: vb.Array
    planar: Mask  # whether the half-space beyond the centre is a fair picture of the region

    @staticmethod
    def none(dim: int) -> "Regions":
        return Regions(np.empty((0, dim)), np.empty(0, bool))

    def __len__(self) -> int:
        return len(self.centres)

    @property
    def distances(self) -> vb.Array:
        return length(self.centres)

    @property
    def odds(self) -> vb.Array:
        """In proportion to the probabilities of their half-spaces, roughly."""
        beta = self.distances
        return np.asarray(np.exp((beta.min() ** 2 - beta**2) / 2) / (1 + beta))

    def depths(self, z: vb.Array) -> vb.Array:
        """How far each point has gone towards the tangent planes: 1 on the first that it meets."""
        planes = self.centres / self.distances[:, None] ** 2
        return np.asarray((planes @ z.T).max(axis=0, initial=-np.inf))

    def joined(self, centres: vb.Array, planar: bool) -> "Regions":
        """These, and the new ones, nearest first, that lie a deviation or more from the rest."""
        if not len(centres):
            return self
        known = len(self)
        both = np.concatenate([self.centres, centres[length(centres).argsort()]])
        squares = dot(both, both)
        is_close = squares[:, None] + squares - 2 * both @ both.T < 1
        kept = np.arange(len(both)) < known
        apart_from_known = known + np.flatnonzero(~is_close[known:, :known].any(axis=1))
        for k in apart_from_known:
            kept[k] = not is_close[k] @ kept
        return Regions(both[kept], np.append(self.planar, np.full(len(centres), planar))[kept])

    def relevant(self) -> "Regions":
        squares = self.distances**2
        kept = squares <= squares.min(initial=np.inf) + _IRRELEVANT
        return Regions(self.centres[kept], self.planar[kept])
