"""Importance sampling that is aimed at a far quantile."""

import math
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

import vrbench as vb
from vrbench_techniques.learning.integrand import Integrand
from vrbench_techniques.learning.pilot import LEAST_N, own_generator, pilot_rows
from vrbench_techniques.learning.tail_law import TailLaw
from vrbench_techniques.limit_state.space import normals

_ELITE = 0.15  # of a sample: the highest responses, to which the next law is fitted
_MOST_LEVELS = 12
_FEWEST_ELITE = 12
_NEAR = 0.1  # a tail of more probability than this is not far, and weights would gain little
_LEAST_GAIN = 1.5  # in variance, as the last pilot sample shows it
_LEAD = 32  # first draws of a model of streams, unless it says how many


@vb.rewrite(
    needs=(vb.Tailed, vb.UnitCube | vb.Streamed),
    min_n=LEAST_N,
    quantiles=True,
    nelson="DR",
    wilson="importance",
    source="Glynn, Importance Sampling for Monte Carlo Estimation of Quantiles; Rubinstein "
    "(cross-entropy)",
)
def tail_shift(model: Any, n: int, rng: np.random.Generator) -> Any:
    """Draw the inputs from about where the response reaches its quantile, and weight the law back.

    Taking the inputs as normals, a pilot climbs in levels: each sample's highest responses give
    the normal law of the next, until the quantile is among them. The last law is turned so that
    its first input leads into the tail. Where the quantile's level set is near a quadratic, the
    law is also sheared along it, so that the first input alone says whether a point is beyond.
    A design then gains far more: `tail-shift+sobol`. A model of streams has its first draws
    shifted. It cannot serve a tail that is made of regions far apart.
    """
    tail, cube = model.tail_measure, _on_cube(model)
    if tail.share > _NEAR:
        return model
    integrand, rng = Integrand(cube), own_generator(rng)
    rows = max(pilot_rows(cube, n) // 2, LEAST_N // 2)
    law = TailLaw.plain(cube.dim)
    for _ in range(_MOST_LEVELS):
        sample = _Sample.drawn(integrand, law, normals(rng, rows, cube.dim), tail)
        if sample is None:
            return model
        law = TailLaw.fitted(sample.z, sample.mass(tail.is_shortfall))
        if sample.has_arrived:
            break
    # The first sample to arrive only just reaches the tail. One more lies in the thick of it.
    sample = _Sample.drawn(integrand, law, normals(rng, rows, cube.dim), tail)
    if sample is None or sample.gain(tail.share) < _LEAST_GAIN:
        return model
    law = TailLaw.fitted(sample.z, sample.mass(tail.is_shortfall))
    law = law.sheared(sample.z, sample.heights - sample.level, sample.mass(tail.is_shortfall))
    return _reweighted(integrand, law.narrowed() if not tail.is_shortfall else law, sample.level)


def _on_cube(model: Any) -> vb.UnitCube:
    """A model of streams is a function of their first draws, and of a seed for the rest."""
    if vb.has(model, vb.UnitCube):
        return cast(vb.UnitCube, model)

    def response(u: vb.Array) -> vb.Array:
        return np.asarray(model.simulate(vb.Streams.from_uniforms(model.streams, u)))

    members = {"tail_measure": model.tail_measure, "costly": getattr(model, "costly", False)}
    dim = getattr(model, "lead", _LEAD) + 1
    return cast(vb.UnitCube, vb.derive(dim=dim, response=response, **members))


@dataclass(frozen=True)
class _Sample:
    z: vb.Array
    heights: vb.Array  # the responses, turned so that the tail is the upper one
    weights: vb.Array
    level: float  # the quantile if the sample has arrived there, or else a step on the way
    has_arrived: bool

    @staticmethod
    def drawn(integrand: Integrand, law: TailLaw, x: vb.Array, tail: Any) -> "_Sample | None":
        """None if the response shows no way up."""
        z, weights = law(x)
        heights = tail.side * integrand.signal(integrand(z.copy("F")))
        if not np.isfinite(heights).all():
            return None
        order = np.argsort(-heights)
        arrival = int(np.searchsorted(weights[order].cumsum(), tail.share * len(z)))
        elite = int(_ELITE * len(z))
        level = float(heights[order[min(max(arrival, elite), len(z) - 1)]])
        sample = _Sample(z, heights, weights, level, has_arrived=arrival >= elite)
        if np.count_nonzero(heights >= level) > (1 + _ELITE) * max(arrival, elite):
            # So many tie at the level that it says nothing of the tail: go just above it.
            sample = replace(sample, level=math.nextafter(level, math.inf))
        return sample if np.count_nonzero(heights >= sample.level) >= _FEWEST_ELITE else None

    def mass(self, is_shortfall: bool) -> vb.Array:
        """What each point adds to the tail. A shortfall also counts how far beyond it lies."""
        mass = self.weights * (self.heights >= self.level)
        further = mass * (self.heights - self.level)
        return (
            mass + further * mass.sum() / further.sum() if is_shortfall and further.any() else mass
        )

    def gain(self, share: float) -> float:
        """Over plain sampling, in the variance of the tail's estimated probability."""
        mass = self.mass(is_shortfall=False)
        return (1 - share) / share / float(np.var(mass / mass.mean()) + 1e-12)


def _reweighted(integrand: Integrand, law: TailLaw, level: float) -> vb.UnitCube:
    side, watched = integrand.model.tail_measure.side, vb.Weights()  # type: ignore[attr-defined]

    def respond(x: vb.Array) -> vb.Array:
        z, weights = law(x)
        responses = integrand(z)
        if responses.ndim == 2:  # it has weights already
            responses, weights = responses[:, 0], weights * responses[:, 1]
        watched.add(weights * (side * responses >= level))
        return np.array([responses, weights]).T

    return integrand.rewritten(respond, diagnose=watched.diagnose)
