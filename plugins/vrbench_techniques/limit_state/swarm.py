"""Search without gradients, for margins that are flat, stepped, kinked or sharply curved.

A swarm is a standard normal cloud about a centre, which moves to the mean of the cloud's elite:
the multilevel step of the cross-entropy method. Until it meets the event, the elite is the sixth
with the least margin. From then on it is the likeliest third of the points that fail.
"""

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.space import Margin, around, dot, normals

_MOST_STEPS = 24
_AVERAGED = 5  # last steps, whose mean has less noise than any one


class Swarms:
    """Moves several centres at once."""

    def __init__(self, margin: Margin, dim: int, rng: np.random.Generator) -> None:
        self._margin, self._rng = margin, rng
        self.cloud = normals(rng, 128 + 8 * dim, dim)
        self.affordable = min(max(2**17 // self.cloud.size, 2), 16)

    def downhill(self, centres: vb.Array) -> vb.Array:
        """Follow the margin down from each centre. Returns the failing points that this finds."""
        found = []
        for _ in range(_MOST_STEPS):
            centres, best, hits = self._step(centres)
            found.append(best[hits > 0])
            if not len(centres := centres[hits == 0]):
                break
        return np.concatenate(found)

    def settle(self, centres: vb.Array) -> vb.Array:
        """Move the centres to where failures are likeliest, dropping any that lose the event."""
        for _ in range(_MOST_STEPS):
            before, (centres, _, hits) = centres, self._step(centres)
            moves = centres - before
            noise = (centres.shape[1] + 3) / self._elite(hits)
            if np.mean((dot(moves, moves) < noise) & (hits > 0)) > 0.5:
                break
        path, met = [], np.zeros(len(centres), bool)
        for _ in range(_AVERAGED):
            centres, _, hits = self._step(centres)
            path.append(centres)
            met |= hits > 0
        return np.asarray(np.mean(path, axis=0)[met])

    def _elite(self, hits: vb.Array) -> vb.Array:
        """Never so few that noise, which grows with the dimension, swamps the move."""
        size, dim = self.cloud.shape
        return np.asarray(
            np.where(hits > 0, np.maximum(hits // 3, dim**2 // (dim + 10)) + 1, size // 6)
        )

    def _step(self, centres: vb.Array) -> tuple[vb.Array, vb.Array, vb.Array]:
        """The new centres, each swarm's best point, and how many of its points failed."""
        cloud = self.cloud * np.copysign(1.0, self._rng.random(centres.shape[1]) - 0.5)
        margins = self._margin(around(centres, cloud)).T
        outward, fails = centres @ cloud.T, margins <= 0
        order = np.where(fails, outward - outward.max() - 1, margins).argsort(axis=1)
        count = self._elite(hits := fails.sum(axis=1))[:, None]
        moves = (order.argsort(axis=1) < count) @ cloud / count
        return centres + moves, centres + cloud[order[:, 0]], hits
