"""The cross-entropy method, with a mixture."""

from dataclasses import replace

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.mixture import Mixture
from vrbench_techniques.limit_state.search import effort
from vrbench_techniques.limit_state.space import confined, dot, is_costly, length

_KEPT = 0.6  # of each first share, so that a small pilot cannot starve a region
_NARROWEST = 0.8  # at a scale of 0.71, the weights can have infinite variance
_FRUGAL = 1 / 8  # of the pilot, for a costly margin
_GROWTH = (1, 2, 4, 4)  # of the pilot, while its weights stay too uneven to fit by
_PILOT, _PILOT_PER_INPUT = 512, 16  # points; a mean in more dimensions needs more
_ENOUGH, _ENOUGH_PER_INPUT = 20, 3  # effective points among them, for the fit to stand
_PRIOR_POINTS = 2  # for each component: the old shares count as this many
_MEAN_PRIOR_POINTS = 4  # likewise for a component's old mean and spread


@vb.rewrite(
    needs=vb.LimitState,
    min_n=512,
    nelson="DR",
    wilson="importance",
    source="Rubinstein (cross-entropy); Kurtz and Song (mixtures); Hesterberg (defensive sampling)",
)
def cross_entropy(
    model: vb.LimitState, n: int, rng: np.random.Generator, defensive: float = 0.05
) -> vb.Sampled:
    """Fit a mixture to the law of the inputs given failure, and sample from it.

    That law would give zero variance. The nearest mixture q maximises E[1{g <= 0} log q], which a
    weighted pilot sample does by steps of the EM algorithm. The steps only ever improve a region
    that they have seen, so they start from a global search, with components in every region, and a
    wide centred normal keeps at least the `defensive` share. The estimate comes from fresh draws,
    and so is unbiased whatever the pilot did.

    It suits curved, kinked and stepped margins as well as flat ones. It loses when the event is
    common, or the run is too short to repay a pilot of some thousands of margins.
    """
    mixture = fitted_mixture(model, n, rng, defensive)
    return mixture.reweighted(model) if mixture else model


def fitted_mixture(
    model: vb.LimitState, n: int, rng: np.random.Generator, defensive: float
) -> Mixture | None:
    """None if the search finds no failure."""
    first = Mixture.find(model, n, rng, defensive)
    if first is None:
        return None
    mixture, margin = first, confined(model, first.reach)
    least_scales = np.where(first.scales > 1, first.scales, _NARROWEST)  # wide for safety stays so
    least_shares = _KEPT * first.shares
    least_shares[-1] = max(least_shares[-1], defensive)
    scale = _FRUGAL if is_costly(model) else effort(n)
    for growth in _GROWTH:
        size = int((_PILOT + _PILOT_PER_INPUT * model.dim) * growth * scale)
        z = mixture.points(vb.uniforms(rng, size, model.dim + 1))
        failing = z[margin(z) <= 0]
        if not len(failing):
            continue
        mixture, effective = _em_step(mixture, failing, least_shares, least_scales)
        if effective > _ENOUGH + _ENOUGH_PER_INPUT * model.dim:
            break
    return mixture


def _em_step(
    mixture: Mixture, failing: vb.Array, least_shares: vb.Array, least_scales: vb.Array
) -> tuple[Mixture, float]:
    """The mixture refitted to those points, and how many of them counted in effect."""
    ratios = mixture.ratios(failing)
    total = ratios.sum(axis=0)
    weights = total.min() / total
    credit = ratios / total * weights  # each point's weight, split among the components
    effective = weights.sum() ** 2 / (weights @ weights)
    trust = effective / (effective + _PRIOR_POINTS * len(credit))
    fitted = mixture.shares + trust * (credit.sum(axis=1) / weights.sum() - mixture.shares)
    shares = np.maximum(fitted, least_shares)
    moved = _refitted(mixture, failing, credit, least_scales)
    return replace(moved, shares=shares / shares.sum()), float(effective)


def _refitted(mixture: Mixture, z: vb.Array, credit: vb.Array, least: vb.Array) -> Mixture:
    """Move each shifted normal towards the weighted mean and spread of its points.

    Noise of squared length e in a mean multiplies the variance by exp(e), and e grows with the
    dimension. So the sideways part of a move is shrunk by the rule of James and Stein, and a
    component with few effective points hardly moves. No scale goes below `least`.
    """
    free, dim = np.flatnonzero(mixture.shifts > 0), z.shape[1]
    directions, shifts, scales = map(np.copy, (mixture.directions, mixture.shifts, mixture.scales))
    weights = credit[free] + 1e-100
    weights /= weights.sum(axis=1, keepdims=True)
    noise = dot(weights, weights)  # 1 over the effective number of points
    trust = (1 - noise) / (1 + _MEAN_PRIOR_POINTS * noise)

    means = weights @ z
    along = dot(means, directions[free])
    sideways = means - along[:, None] * directions[free]
    old = scales[free] ** 2
    shrink = trust * np.maximum(1 - (dim + 2) * noise * old / length(sideways) ** 2, 0)
    along = shifts[free] + trust * (along - shifts[free])
    centres = along[:, None] * directions[free] + shrink[:, None] * sideways
    shifts[free] = length(centres)
    directions[free] = centres / shifts[free, None]

    variance = (weights @ dot(z, z) - dot(means, means)) / (dim * (1 - noise) + 1e-9)
    variance += 1 / dim  # the true law is thin across the surface, where a normal must not be
    scales[free] = np.sqrt(np.maximum(old + trust * (variance - old), least[free] ** 2))
    return replace(mixture, directions=directions, shifts=shifts, scales=scales)
