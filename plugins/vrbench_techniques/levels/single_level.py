"""One level, chosen for the budget."""

import math

import numpy as np

import vrbench as vb
from vrbench_techniques.levels.needs import Levels
from vrbench_techniques.levels.profile import LEAST_N, Profile


@vb.technique(
    needs=Levels,
    claims="consistent",
    min_n=LEAST_N,
    max_n=vb.UNLIMITED,
    nelson="SA",
    source="Duffie and Glynn, Efficient Monte Carlo Simulation of Security Prices",
)
def single_level(model: Levels, n: int, rng: np.random.Generator) -> vb.Estimate:
    """Average at the one level that balances bias against variance, for the work n.

    At a cost of m for each response, the mean squared error is b^2 / m^2 + V m / n, with b and V
    from a pilot. That is least at m = (2 b^2 n / V)^(1/3), where the error falls as n^(-1/3). It
    is what plain simulation of a discretised model achieves at best. A cost between two powers of
    two is met by mixing the levels on either side. The standard error leaves out the bias.
    """
    profile = Profile.of(model, rng)
    best = (2 * (profile.bias / profile.deviation(0)) ** 2 * n) ** (1 / 3)
    cost = min(max(best, 1.0), 2.0**profile.finest, n / 2)
    level, count = math.floor(math.log2(cost)), int(n / cost)
    finer = round(count * (cost / 2**level - 1))
    moments = vb.Moments()
    for at, rows in ((level, count - finer), (level + 1, finer)):
        for size in vb.blocks(rows):
            moments.add(model.at_level(at, size, rng))
    return moments.estimate()
