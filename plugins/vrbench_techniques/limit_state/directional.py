"""Directional sampling."""

from typing import cast

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.lines import probabilities
from vrbench_techniques.limit_state.space import Tally, confined, length, normals

_MOST_INPUTS = 6
_GUESS = 3.0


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
    from scipy.special import chdtri

    if model.dim > _MOST_INPUTS:
        raise vb.NotApplicable(f"its rays seldom meet a rare event beyond {_MOST_INPUTS} inputs")
    margin, tally = confined(model, undefined=np.nan), Tally()

    def sample(count: int, rng: np.random.Generator) -> vb.Array:
        rays = normals(rng, count, model.dim)
        rays = rays / length(rays)[:, None]
        return probabilities(
            lambda t, lines: margin(
                np.sqrt(chdtri(model.dim, vb.normal_cdf(-t).clip(1e-300)))[:, None] * rays[lines]
            ),
            np.full(count, _GUESS),
            np.full(count, -40.0),
            np.ones(count),
            tally,
            rng,
        )

    return cast(vb.Sampled, vb.derive(sample=sample, diagnose=tally.diagnose))
