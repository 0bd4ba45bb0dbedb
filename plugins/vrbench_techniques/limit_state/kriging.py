"""Importance sampling steered by a learnt surrogate."""

from typing import cast

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.space import Tally, confined
from vrbench_techniques.limit_state.surrogate import Surrogate

_MOST_INPUTS = 20
_DRAWS = 64  # from which the surrogate picks each point that is evaluated
_WIDE_SHARE = 0.2


@vb.rewrite(
    needs=vb.LimitState,
    for_costly=True,
    nelson="DR AI",
    wilson="importance",
    source="Echard, Gayton and Lemaire (active learning); Dubourg, Sudret and Deheeger (sampling)",
)
def kriging(
    model: vb.LimitState, n: int, rng: np.random.Generator, defensive: float = 0.2
) -> vb.Sampled:
    """Learn the margin from some dozens of evaluations, then sample the true one where it fails.

    A Gaussian process gives each point a chance pi of failing. Each response draws 64 points from a
    mixture, with likelihood ratios w, and picks one in proportion to s = w sqrt(pi) + c. The true
    margin is evaluated there alone, and the response is mean(s) w 1{g <= 0} / s. That is unbiased
    whatever the process believes. The constant c keeps the `defensive` share of the picks for the
    mixture itself, so a wrong surrogate costs evaluations and not truth.

    Learning takes about a second of CPU time, so it is for margins that take milliseconds or more.
    It suits smooth margins of up to 20 inputs.
    """
    if model.dim > _MOST_INPUTS:
        raise vb.NotApplicable(f"a Gaussian process learns too slowly beyond {_MOST_INPUTS} inputs")
    if not 0 < defensive < 1:
        raise vb.UsageError(f"defensive must be a share between 0 and 1, not {defensive!r}")
    surrogate = Surrogate(model, rng)
    mixture = surrogate.learn(_WIDE_SHARE)
    if mixture is None:
        return model
    margin, tally = confined(model, mixture.reach, undefined=np.nan), Tally()

    def draws(count: int, rng: np.random.Generator) -> tuple[vb.Array, vb.Array, vb.Array]:
        z = mixture.points(vb.uniforms(rng, count, model.dim + 1))
        weights = 1 / mixture.ratios(z).sum(axis=0)
        return z, weights, weights * np.sqrt(surrogate.chances(z))

    floor = draws(32 * _DRAWS, rng)[2].mean() * defensive / (1 - defensive) + 1e-300

    def responses(count: int, rng: np.random.Generator) -> vb.Array:
        z, weights, scores = draws(count * _DRAWS, rng)
        scores = scores + floor
        totals = scores.reshape(count, _DRAWS).cumsum(axis=1)
        places = (totals < rng.random((count, 1)) * totals[:, -1:]).sum(axis=1)
        picks = np.arange(count) * _DRAWS + places
        ratios = totals[:, -1] / _DRAWS * weights[picks] / scores[picks]
        return tally.responses(margin(z[picks]), ratios)

    def sample(count: int, rng: np.random.Generator) -> vb.Array:
        return np.concatenate([responses(rows, rng) for rows in vb.blocks(count, 8 * _DRAWS)])

    points = surrogate.design_points(mixture)
    return cast(vb.Sampled, vb.derive(sample=sample, diagnose=tally.diagnose, design_points=points))
