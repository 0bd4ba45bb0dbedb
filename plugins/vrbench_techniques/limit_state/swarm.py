"""Search without gradients, for margins that are flat, stepped, kinked or sharply curved.

A swarm is a standard normal cloud about a centre, which moves to the mean of the cloud's elite:
the multilevel step of the cross-entropy method. Until it meets the event, the elite is the sixth
with the least margin. From then on it is the likeliest third of the points that fail.
"""

from typing import NamedTuple

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.space import Margin, Mask, around, dot, normals

_POINTS, _POINTS_PER_INPUT = 128, 8  # so that an elite outnumbers the inputs
_VALUES_IN_A_STEP = 2**17  # over all the swarms, which keeps a search to some milliseconds
_FEWEST_SWARMS, _MOST_SWARMS = 2, 16
_MOST_STEPS = 24  # each goes up to 1.5 deviations
_AVERAGED = 5  # last steps, whose mean has less noise than any one
_ONE_IN_BEFORE_HITS, _ONE_IN_AMONG_HITS = 6, 3  # are the elite
_FEW_INPUTS = 10  # well below this many, a small elite will do


class _Step(NamedTuple):
    centres: vb.Array  # the new ones
    best: vb.Array  # each swarm's best point
    hits: vb.Array  # how many of its points failed


class Swarms:
    """Moves several centres at once."""

    def __init__(self, margin: Margin, dim: int, rng: np.random.Generator) -> None:
        self._margin, self._rng = margin, rng
        self.cloud = normals(rng, _POINTS + _POINTS_PER_INPUT * dim, dim)
        fitting = _VALUES_IN_A_STEP // self.cloud.size
        self.affordable = min(max(fitting, _FEWEST_SWARMS), _MOST_SWARMS)

    def downhill(self, centres: vb.Array) -> vb.Array:
        """Follow the margin down from each centre. Returns the failing points that this finds."""
        found = []
        for _ in range(_MOST_STEPS):
            step = self._step(centres)
            found.append(step.best[step.hits > 0])
            centres = step.centres[step.hits == 0]
            if not len(centres):
                break
        return np.concatenate(found)

    def settle(self, centres: vb.Array) -> vb.Array:
        """Move the centres to where failures are likeliest, dropping any that lose the event."""
        for _ in range(_MOST_STEPS):
            step = self._step(centres)
            have_settled = self._are_within_noise(step.centres - centres, step.hits)
            centres = step.centres
            if np.mean(have_settled & (step.hits > 0)) > 0.5:
                break
        path, met = [], np.zeros(len(centres), bool)
        for _ in range(_AVERAGED):
            centres, _, hits = self._step(centres)
            path.append(centres)
            met |= hits > 0
        return np.asarray(np.mean(path, axis=0)[met])

    def _are_within_noise(self, moves: vb.Array, hits: vb.Array) -> Mask:
        """The mean of m normal points has a squared length of about dim / m; 3 more is a margin."""
        return np.asarray(dot(moves, moves) < (moves.shape[1] + 3) / self._elite_sizes(hits))

    def _elite_sizes(self, hits: vb.Array) -> vb.Array:
        """Never so few that noise, which grows with the dimension, swamps the move."""
        size, dim = self.cloud.shape
        fewest = dim**2 // (dim + _FEW_INPUTS)
        among_hits = np.maximum(hits // _ONE_IN_AMONG_HITS, fewest) + 1
        return np.asarray(np.where(hits > 0, among_hits, size // _ONE_IN_BEFORE_HITS))

    def _step(self, centres: vb.Array) -> _Step:
        # Flipping signs gives a fresh cloud, far more cheaply than drawing one.
        cloud = self.cloud * np.copysign(1.0, self._rng.random(centres.shape[1]) - 0.5)
        margins = self._margin(around(centres, cloud)).T
        fails, outward = margins <= 0, centres @ cloud.T
        # Failing points come first, those nearest the origin leading; then the rest, by margin.
        order = np.where(fails, outward - outward.max() - 1, margins).argsort(axis=1)
        hits = fails.sum(axis=1)
        elite_sizes = self._elite_sizes(hits)[:, None]
        is_elite = order.argsort(axis=1) < elite_sizes
        moves = is_elite @ cloud / elite_sizes
        return _Step(centres + moves, centres + cloud[order[:, 0]], hits)
