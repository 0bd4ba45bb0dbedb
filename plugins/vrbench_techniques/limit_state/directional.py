"""Directional sampling."""

from functools import cache
from typing import cast

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.lines import ENDLESS, probabilities
from vrbench_techniques.limit_state.space import Tally, confined, length, normals

_MOST_INPUTS = 6
_GUESS = 3.0
_REACH, _STEPS = 9.0, 2**15  # of a table of radii, between whose entries a line is right to 1e-8


@vb.rewrite(
    needs=vb.LimitState,
    nelson="AI",
    wilson="importance",
    source="Deak; Bjerager (directional simulation)",
)
def directional(model: vb.LimitState, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Integrate exactly along a ray from the origin, and sample its direction.

    A standard normal point is a uniform direction times a length whose square is chi-squared. If
    the ray enters the event at r, the response is P(chi^2 > r^2), with the same sampled correction
    as `line-sampling`.

    It needs no search, so it shares no blind spot with the methods that do, and it suits events
    that lie all around. Beyond a few inputs, nearly every ray misses the likeliest failures.
    """
    if model.dim > _MOST_INPUTS:
        raise vb.NotApplicable(f"its rays seldom meet a rare event beyond {_MOST_INPUTS} inputs")
    margin, tally = confined(model, undefined=np.nan), Tally()

    def sample(count: int, rng: np.random.Generator) -> vb.Array:
        rays = normals(rng, count, model.dim)
        rays = rays / length(rays)[:, None]
        return probabilities(
            lambda t, lines: margin(_radius(t, model.dim)[:, None] * rays[lines]),
            np.full(count, _GUESS),
            np.full(count, -ENDLESS),
            np.ones(count),
            tally,
            rng,
        )

    return cast(vb.Sampled, vb.derive(sample=sample, diagnose=tally.diagnose))


def _radius(t: vb.Array, dim: int) -> vb.Array:
    """The length that is as likely to be exceeded as a standard normal `t` is."""
    table, is_far = _table(dim), np.abs(t) >= _REACH
    place = (np.where(is_far, 0, t) + _REACH) * (_STEPS / (2 * _REACH))
    below = place.astype(np.intp)
    radius = table[below] + (place - below) * (table[below + 1] - table[below])
    radius[is_far] = _exact_radius(t[is_far], dim)
    return np.asarray(radius)


@cache
def _table(dim: int) -> vb.Array:
    return _exact_radius(np.linspace(-_REACH, _REACH, _STEPS + 1), dim)


def _exact_radius(t: vb.Array, dim: int) -> vb.Array:
    from scipy.special import chdtri

    return np.asarray(np.sqrt(chdtri(dim, vb.normal_cdf(-t).clip(1e-300))))
