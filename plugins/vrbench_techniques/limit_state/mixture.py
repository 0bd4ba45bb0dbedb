"""A sampling law that covers several failure regions, and the model that samples from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

import vrbench as vb
from vrbench_techniques.limit_state.search import find_regions, many_regions
from vrbench_techniques.limit_state.space import Tally, confined, length

# Shares of the first mixture.
_POOLED, _MOST_POOLED = 0.05, 0.5  # for the normal over all regions; more as they become many
_BY_ODDS, _EVENED = 0.85, 0.15  # the odds are rough, so some is shared by their fourth roots
_BEYOND_PLANE = 0.7  # of a planar region's share; the rest covers what the plane gets wrong
_NEGLIGIBLE = 1e-11  # of the event's probability
_POOLED_SLACK = 3.0  # times a region's own, for the normal over all regions


@dataclass(frozen=True)
class Mixture:
    """Component k is N(shift_k a_k, scale_k^2 I), given that a_k . z >= cut_k, for a unit a_k.

    The last is the defensive one: centred, and wide enough to reach the event in any direction.
    """

    shares: vb.Array
    directions: vb.Array
    shifts: vb.Array
    scales: vb.Array
    cuts: vb.Array
    reach: float  # no input beyond this can matter to an event as rare as this one
    design_points: vb.Array

    @staticmethod
    def find(
        model: vb.LimitState, n: int, rng: np.random.Generator, defensive: float
    ) -> "Mixture | None":
        """A first mixture for the regions that a search finds; None if it finds none.

        It has the normal's own tail beyond each plane, a shifted normal for each region, and one
        normal over them all, for when they are really many points of one wide region.
        """
        if not 0 < defensive < 1:
            raise vb.UsageError(f"defensive must be a share between 0 and 1, not {defensive!r}")
        regions = find_regions(model, n, rng)
        if not regions:
            return None
        centres, beta, planar, dim = regions.centres, regions.distances, regions.planar, model.dim
        odds = regions.odds / regions.odds.sum()
        mean = odds @ centres + 1e-9  # never quite 0, so that it has a direction
        slack = math.sqrt(dim)  # this much more total variance costs little in any dimension
        pooled = _POOLED + _MOST_POOLED * len(regions) / (len(regions) + many_regions(dim))
        shares = (1 - pooled) * (_BY_ODDS * odds + _EVENED * odds**0.25 / (odds**0.25).sum())
        beyond = _BEYOND_PLANE * shares * planar
        scatter = odds @ beta**2 - mean @ mean + _POOLED_SLACK * slack
        kinds = [
            _components((1 - defensive) * beyond[planar], centres[planar], 0.0, 0.0, beta[planar]),
            _components((1 - defensive) * (shares - beyond), centres, beta, slack * planar),
            _components((1 - defensive) * pooled, mean[None], length(mean), scatter),
            _components(defensive, mean[None], 0.0, beta.min() ** 2),
        ]
        shares, towards, shifts, scales, cuts = map(np.concatenate, zip(*kinds, strict=True))
        directions = towards / length(towards)[:, None]
        reach = math.sqrt(beta.min() ** 2 - 2 * math.log(_NEGLIGIBLE))
        design_points = centres[planar] if planar.any() else centres
        return Mixture(shares, directions, shifts, scales, cuts, reach, design_points)

    def points(self, u: vb.Array) -> vb.Array:
        """Draws from rows of 1 + dim uniforms.

        The first picks the component and the place along its direction. That is most of what a
        weight depends on, so a design has one column to get right.
        """
        picks, levels = _pick(np.ascontiguousarray(u[:, 0]), self._edges, self._masses)
        z = np.ascontiguousarray(vb.normal_quantile(u[:, 1:]).T)
        axes = np.ascontiguousarray(self.directions.T)
        _place(z, picks, vb.normal_quantile(levels), axes, self.shifts, self.scales)
        return z.T

    def ratios(self, z: vb.Array) -> vb.Array:
        """Each component's share times its density, over the true density: shape (k, n)."""
        logs = self.directions @ z.T
        _log_ratios(logs, np.ascontiguousarray(z.T), self._offsets, *self._shape)
        return np.exp(logs, out=logs)

    def reweighted(self, model: vb.LimitState) -> vb.UnitCube:
        """The model whose response is the event's indicator times the likelihood ratio."""
        margin, tally = confined(model, self.reach, undefined=np.nan), Tally()
        rows = next(vb.blocks(2**14, len(self.shares) // 2))

        def terms(u: vb.Array) -> vb.Array:
            z = self.points(u)
            return tally.responses(margin(z), 1 / self.ratios(z).sum(axis=0))

        def response(u: vb.Array) -> vb.Array:
            return np.concatenate([terms(u[i : i + rows]) for i in range(0, len(u), rows)])

        derived = vb.derive(
            dim=model.dim + 1,
            response=response,
            diagnose=tally.diagnose,
            design_points=self.design_points,
        )
        return cast(vb.UnitCube, derived)

    @property
    def _shape(self) -> tuple[vb.Array, vb.Array, vb.Array]:
        return self.shifts, self.scales, self.cuts

    @cached_property
    def _edges(self) -> vb.Array:
        return np.append(0.0, self.shares.cumsum())

    @cached_property
    def _masses(self) -> vb.Array:
        return vb.normal_cdf((self.shifts - self.cuts) / self.scales)

    @cached_property
    def _offsets(self) -> vb.Array:
        spread = self.directions.shape[1] * np.log(self.scales)
        return np.asarray(
            np.log(self.shares / self._masses) - spread - (self.shifts / self.scales) ** 2 / 2
        )


def _components(
    shares: ArrayLike,
    towards: vb.Array,
    shifts: ArrayLike,
    extra_variance: ArrayLike,
    cuts: ArrayLike = -np.inf,
) -> tuple[vb.Array, ...]:
    """Shares, directions of any length, shifts, scales and cuts: one for each row of `towards`."""
    count, dim = towards.shape
    scales = np.sqrt(1 + np.full(count, extra_variance) / dim)
    return np.full(count, shares), towards, np.full(count, shifts), scales, np.full(count, cuts)


@vb.jit
def _pick(u: vb.Array, edges: vb.Array, masses: vb.Array) -> tuple[NDArray[np.uint32], vb.Array]:
    """The component that each uniform falls in, and the tail probability of its place there."""
    picks, levels = np.zeros(len(u), np.uint32), np.empty(len(u))
    for k in range(1, len(masses)):
        edge = edges[k]
        for i in range(len(u)):
            picks[i] += u[i] >= edge
    for i in range(len(u)):
        low, high = edges[picks[i]], edges[picks[i] + 1]
        levels[i] = min(max((u[i] - low) / (high - low), 1e-16), 1 - 1e-16) * masses[picks[i]]
    return picks, levels


@vb.jit(fastmath={"contract"})
def _place(
    z: vb.Array,
    picks: NDArray[np.uint32],
    back: vb.Array,
    axes: vb.Array,
    shifts: vb.Array,
    scales: vb.Array,
) -> None:
    """Replace each column's coordinate along its direction by -`back`; then scale and shift."""
    dim, n = z.shape
    scale = np.empty(n)
    for j in range(dim):
        for i in range(n):
            back[i] += axes[j, picks[i]] * z[j, i]
    for i in range(n):
        scale[i] = scales[picks[i]]
        back[i] = scale[i] * back[i] - shifts[picks[i]]
    for j in range(dim):
        for i in range(n):
            z[j, i] = scale[i] * z[j, i] - back[i] * axes[j, picks[i]]


@vb.jit(fastmath={"contract"})
def _log_ratios(
    along: vb.Array,
    z: vb.Array,
    offsets: vb.Array,
    shifts: vb.Array,
    scales: vb.Array,
    cuts: vb.Array,
) -> None:
    """Overwrite the coordinates along each direction, within the range that exp can take."""
    squares = np.zeros(z.shape[1])
    for j in range(len(z)):
        for i in range(len(squares)):
            squares[i] += z[j, i] ** 2
    for k in range(len(along)):
        offset, cut = offsets[k], cuts[k]
        slope, bend = shifts[k] / scales[k] ** 2, (1 - 1 / scales[k] ** 2) / 2
        for i in range(len(squares)):
            log = min(max(offset + slope * along[k, i] + bend * squares[i], -600.0), 600.0)
            along[k, i] = log if along[k, i] >= cut else -600.0
