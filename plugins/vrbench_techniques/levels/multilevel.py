"""Multilevel Monte Carlo."""

import math

import numpy as np

import vrbench as vb
from vrbench_techniques.levels.needs import Levels
from vrbench_techniques.levels.profile import LEAST_N, Profile, sampler

_BIAS_SHARE = 0.25  # of the standard error, so that an interval that ignores the bias still holds


@vb.technique(
    needs=Levels,
    claims="consistent",
    min_n=LEAST_N,
    max_n=vb.UNLIMITED,
    nelson="AI SA",
    wilson="correlation",
    source="Giles, Multilevel Monte Carlo Path Simulation",
)
def multilevel(model: Levels, n: int, rng: np.random.Generator) -> vb.Estimate:
    """Estimate level 0 and each correction above it apart, and add them up.

    Level l, of cost 2^l and deviation s_l, gets runs in proportion to s_l / 2^(l/2), so that the
    work is n and the variance (sum s_l 2^(l/2))^2 / n. The sum stops where the bias is a quarter
    of the standard error. A pilot gives the deviations and the bias. If the corrections' variance
    falls faster than their cost grows, the error falls as n^(-1/2); if just as fast, as under
    Euler's scheme, it loses a factor of log n.
    """
    profile = Profile.of(model, rng)
    roots = [profile.deviation(0)]  # of variance x cost
    while len(roots) <= profile.finest and 2 ** (len(roots) + 2) < n:
        if profile.bias / 2 ** (len(roots) - 1) < _BIAS_SHARE * sum(roots) / math.sqrt(n):
            break
        roots.append(profile.deviation(len(roots)) * 2 ** (len(roots) / 2))
    parts = [
        vb.average(sampler(model, level, rng), max(round(n * root / sum(roots) / 2**level), 2))
        for level, root in enumerate(roots)
    ]
    stderr = math.hypot(*(part.stderr or 0.0 for part in parts))
    return vb.Estimate(sum(part.value for part in parts), stderr)
