"""Finding design points in tens of evaluations each, for a costly margin.

From each start it takes Hasofer and Lind's step, to the foot of the origin on the tangent plane,
halved where that would not help. The first start is the origin. The others are probes that fail
although no known plane says that they should. So it finds regions that take up a fair share of the
directions, and can miss a narrow one that the thorough search would find.
"""

from typing import NamedTuple

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.descent import tangent_plane
from vrbench_techniques.limit_state.space import REACH, Margin, Mask, length, normals

_MOST_STEPS = 8
_SETTLED = 0.02  # a step this short moves the probability by a few percent, which sampling mends
_LONGEST_STEP = 4.0
_BEYOND = 1.5  # probes lie this much further out than the nearest design point
_BLIND_RADII = (4.0, 6.0, 8.0)  # where to probe while nothing has been found
_ROUNDS = 6
_STARTS_IN_ROUND = 2
_PAIRS = 6  # of probes in a round, and one more for each input
_DISTINCT = 0.5  # two searches that end nearer than this found one point
_FAMILIAR = 0.9  # a point this deep towards a known plane belongs to its region
_HALVINGS = 5  # which find an entry to 3%


class _Found(NamedTuple):
    point: vb.Array
    has_settled: bool


def design_points(margin: Margin, dim: int, rng: np.random.Generator) -> tuple[vb.Array, Mask]:
    """One point for each region found, and whether the search settled there."""
    origin = np.zeros(dim)
    if margin(origin[None])[0] <= 0:  # the event is common
        return np.empty((0, dim)), np.empty(0, bool)
    first = _local_search(margin, origin)
    found = [first] if first.has_settled else []
    for attempt in range(_ROUNDS):
        starts = _failing_probes(margin, _points(found), dim, attempt, rng)
        for start in starts[:_STARTS_IN_ROUND]:
            if not _is_explained(start, _points(found)):
                found.append(_region_of(margin, start, _points(found)))
        has_looked_everywhere = attempt + 1 >= len(_BLIND_RADII)
        if not len(starts) and (found or has_looked_everywhere):
            break
    have_settled = np.array([each.has_settled for each in found], bool)
    return np.array(_points(found)).reshape(-1, dim), have_settled


def _points(found: list[_Found]) -> list[vb.Array]:
    return [each.point for each in found]


def _region_of(margin: Margin, failing: vb.Array, known: list[vb.Array]) -> _Found:
    """A new design point if the search leads to one; or else the event's edge on the way here."""
    end = _local_search(margin, failing)
    if end.has_settled and all(length(end.point - other) > _DISTINCT for other in known):
        return end
    return _Found(_entry(margin, failing), False)


def _local_search(margin: Margin, start: vb.Array) -> _Found:
    z, share, previous = start, 1.0, np.zeros(len(start))
    for _ in range(_MOST_STEPS):
        normal, distance = tangent_plane(margin, z[None])
        if not 0 < distance[0] < np.inf:
            break
        step = normal[0] * distance[0] - z
        if length(step) < _SETTLED * max(distance[0], 1):
            return _Found(z + step, bool(distance[0] < REACH))
        if step @ previous < 0:  # it overshoots, as on a curved surface
            share /= 2
        z, previous = z + step * min(share, _LONGEST_STEP / length(step)), step
    return _Found(z, False)


def _failing_probes(
    margin: Margin, known: list[vb.Array], dim: int, attempt: int, rng: np.random.Generator
) -> vb.Array:
    """Of opposite pairs in random directions, those that fail short of every known plane."""
    blind = _BLIND_RADII[min(attempt, len(_BLIND_RADII) - 1)]
    radius = min(map(float, map(length, known))) + _BEYOND if known else blind
    half = normals(rng, _PAIRS + dim, dim)
    probes = np.concatenate([half, -half, -np.array(known).reshape(-1, dim)])
    probes *= radius / length(probes)[:, None]
    probes = probes[[not _is_explained(probe, known) for probe in probes]]
    margins = margin(probes) if len(probes) else np.empty(0)
    return np.asarray(probes[np.argsort(margins)][: np.count_nonzero(margins <= 0)])


def _is_explained(z: vb.Array, known: list[vb.Array]) -> bool:
    return any(z @ point > _FAMILIAR * point @ point for point in known)


def _entry(margin: Margin, failing: vb.Array) -> vb.Array:
    """Where the ray to a failing point enters the event, by bisection."""
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if margin(middle * failing[None])[0] <= 0 else (middle, high)
    return high * failing
