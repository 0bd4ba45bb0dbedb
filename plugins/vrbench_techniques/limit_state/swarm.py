"""Search without gradients, for margins that are flat, stepped, kinked or sharply curved.

A swarm is a standard normal cloud about a centre, which moves to the mean of the best sixth: the
multilevel step of the cross-entropy method. Among safe points the smaller margin is the better,
and among failing points the likelier.
"""

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.space import Margin, around, dot, normals

_MOST_STEPS = 24
_AVERAGED = 5  # last steps, whose mean has less noise than any one


class Swarms:
    """Moves any number of centres at once."""

    def __init__(self, margin: Margin, dim: int, rng: np.random.Generator) -> None:
        self._margin, self._rng = margin, rng
        self.cloud = normals(rng, 64 + 8 * dim, dim)
        self._elite = len(self.cloud) // 6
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
        noise = 1.2 * (centres.shape[1] + 3) / self._elite
        for _ in range(_MOST_STEPS):
            before, (centres, _, hits) = centres, self._step(centres)
            moves = centres - before
            if dot(moves, moves).mean() < noise and np.median(hits) > self._elite / 2:
                break
        path = [centres]
        for _ in range(_AVERAGED):
            centres, _, hits = self._step(centres)
            path.append(centres)
        return np.asarray(np.mean(path[1:], axis=0)[hits > 0])

    def _step(self, centres: vb.Array) -> tuple[vb.Array, vb.Array, vb.Array]:
        """The new centres, each swarm's best point, and how many of its points failed."""
        cloud = self.cloud * np.copysign(1.0, self._rng.random(centres.shape[1]) - 0.5)
        margins = self._margin(around(centres, cloud)).T
        outward, fails = centres @ cloud.T, margins <= 0
        order = np.where(fails, outward - outward.max() - 1, margins).argsort(axis=1)
        elite = cloud[order[:, : self._elite].T]
        return centres + elite.sum(axis=0) / self._elite, centres + elite[0], fails.sum(axis=1)
