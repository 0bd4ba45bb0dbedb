"""Rhee and Glynn's unbiased estimator."""

import math

import numpy as np

import vrbench as vb
from vrbench_techniques.levels.needs import Levels
from vrbench_techniques.levels.profile import LEAST_N, Profile, sampler

_SLOWEST_FALL = 1.25  # halvings of the probability for each level; at 1 the mean cost is infinite


@vb.technique(
    needs=Levels,
    min_n=LEAST_N,
    max_n=vb.UNLIMITED,
    nelson="DR EA",
    wilson="importance",
    source="Rhee and Glynn, Unbiased Estimation with Square Root Convergence for SDE Models",
)
def randomised_level(model: Levels, n: int, rng: np.random.Generator) -> vb.Estimate:
    """Draw a level L with probability p_L, and return its correction over p_L.

    No level is ever left out, so there is no bias. The best p_l is proportional to the root of
    the correction's mean square over its cost, which a pilot estimates. The mean work is n. The
    error falls as n^(-1/2) if the corrections' variance falls faster than their cost grows. Under
    Euler's scheme it does not: no law then keeps both the variance and the mean cost finite. The
    cost is kept finite, and the estimator loses to `multilevel`.
    """
    profile = Profile.of(model, rng)
    chances = _chances(profile)
    count = max(int(n / (chances @ 2.0 ** np.arange(len(chances)))), 2)
    moments = vb.Moments()
    for level, rows in enumerate(rng.multinomial(count, chances).tolist()):
        # Level 0 is taken about the pilot's mean, or its size would add to the variance.
        draw, centre = sampler(model, level, rng), profile.mean * (level == 0)
        for size in vb.blocks(rows):
            moments.add((draw(size) - centre) / chances[level])
    found = moments.estimate()
    return vb.Estimate(profile.mean + found.value, found.stderr)


def _chances(profile: Profile) -> vb.Array:
    odds = [profile.deviation(0)]
    for level in range(1, profile.finest + 1):
        best = math.hypot(profile.deviation(level), profile.bias / 2**level) / 2 ** (level / 2)
        is_measured = level < len(profile.deviations)
        odds.append(best if is_measured else min(best, odds[-1] / 2**_SLOWEST_FALL))
    return np.asarray(np.divide(odds, sum(odds)))
