"""From a failing point to a design point, a local minimum of |z| on the failure surface.

The step is Hasofer and Lind's: turn towards the surface's normal. Here only steps that end on a
nearer failing point are taken, so the search cannot cycle, or slip out of its region.
"""

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.space import Margin, Mask, dot, length

_MOST_STEPS = 8
_GRID, _REFINEMENTS = np.arange(1, 7) / 6, 3  # along a ray; they find an entry to 1 in 216
_TURNS = np.array([1.0, 0.5, 0.2])[:, None]  # shares of the full step, which may overshoot
_DIFFERENCE = 1e-5
_ALIGNED, _NEARLY_ALIGNED = 0.995, 0.9  # cosines between a point and the normal there
_LEAST_GAIN = 0.3  # in |z|^2; less changes the region's probability by under a sixth


def descend(margin: Margin, seeds: vb.Array) -> tuple[vb.Array, Mask]:
    """Where each seed comes to rest, and whether the gradient confirms a design point there."""
    points = seeds * _entry(margin, seeds).clip(max=1)[:, None]
    confirmed, moving = np.zeros(len(seeds), bool), np.arange(len(seeds))
    for step in range(_MOST_STEPS):
        z = points[moving]
        radius = length(z)
        normal, distance = tangent_plane(margin, z)
        feet = normal * distance[:, None]  # of the origin, on the tangent planes
        confirmed[moving] = distance / radius > _NEARLY_ALIGNED
        arrived = confirmed[moving] & (dot(normal, z) / radius > _ALIGNED)
        points[moving[arrived]] = feet[arrived]

        onward = ~arrived & np.isfinite(distance)
        if not onward.any():
            break
        moving, feet = moving[onward], feet[onward]
        nearer, gained = _turn(margin, z[onward], radius[onward], normal[onward], step == 0)
        # A half-space square to the point's own ray would leave likely failures outside it, and
        # those get very large weights. The tangent plane leaves none, where the event is convex.
        stalled = ~gained & confirmed[moving]
        points[moving[stalled]] = feet[stalled]
        moving = moving[gained]
        points[moving] = nearer[gained]
        if not len(moving):
            break
    return points, confirmed


def _turn(
    margin: Margin, z: vb.Array, radius: vb.Array, normal: vb.Array, is_first: bool
) -> tuple[vb.Array, Mask]:
    """The nearest failing point on rays turned towards the normal, and whether it is a gain."""
    rays = z[:, None] + _TURNS * (normal * radius[:, None] - z)[:, None]
    rays *= (radius[:, None] / length(rays))[..., None]
    fractions = _entry(margin, rays)
    best = fractions.min(axis=1).clip(max=1)
    nearer = rays[np.arange(len(z)), fractions.argmin(axis=1)] * best[:, None]
    gained = radius**2 * (1 - best**2) > _LEAST_GAIN
    if is_first:  # on a plane, one full turn is exact, however little it gains
        gained |= np.isfinite(fractions[:, 0])
    return nearer, gained


def _entry(margin: Margin, rays: vb.Array) -> vb.Array:
    """The fraction of each ray at which it last enters the event; infinite if it never does."""
    ends = np.asfortranarray(rays.reshape(-1, 1, rays.shape[-1]))
    low, width = np.zeros((len(ends), 1)), 1.0
    for _ in range(_REFINEMENTS):
        enters = margin(np.multiply((low + width * _GRID)[..., None], ends, order="F")) <= 0
        enters[:, 1:] &= ~enters[:, :-1]  # it fails here, and did not just before
        last = len(_GRID) - 1 - enters[:, ::-1].argmax(axis=1, keepdims=True)
        width /= len(_GRID)
        low += width * last
    return np.where(enters.any(axis=1), low[:, 0] + width, np.inf).reshape(rays.shape[:-1])


def tangent_plane(margin: Margin, z: vb.Array) -> tuple[vb.Array, vb.Array]:
    """The unit normal into the event, and the distance at which the linearised margin is 0.

    Both are NaN where the margin is flat or infinite.
    """
    dim = z.shape[1]
    steps = np.copysign(_DIFFERENCE, z)
    values = margin(z[:, None] + np.eye(dim + 1, dim, -1) * steps[:, None])
    with np.errstate(all="ignore"):
        fall = (values[:, :1] - values[:, 1:]) / steps
        unit = np.abs(fall).max(axis=1)  # margins may be as small as 1e-200
        slope = length(fall / unit[:, None]) * unit
        normal = fall / slope[:, None]
        return normal, dot(normal, z) + values[:, 0] / slope
