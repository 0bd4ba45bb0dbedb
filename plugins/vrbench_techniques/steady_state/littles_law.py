"""Indirect estimation."""

from typing import Any

import numpy as np

import vrbench as vb
from vrbench_techniques.steady_state.needs import LittlesLaw

# The outputs do not change, so what is known about them serves the stages that follow.
_CARRIED: tuple[str, ...] = ("sample", "response", "simulate", "long_run")
_CARRIED += ("control_means", "controlled", "stratum_probabilities", "classified")


@vb.rewrite(
    needs=LittlesLaw,
    claims="consistent",
    nelson="AI",
    wilson="correlation",
    source="Law, and Glynn and Whitt, as in Glynn, Efficiency Improvement Techniques",
)
def littles_law(model: LittlesLaw, n: int, rng: np.random.Generator) -> Any:
    """Estimate the other side of L = lambda W, and convert with the known arrival rate.

    Over whole cycles the estimates obey the law with the observed rate in place of lambda, so this
    is a control on that rate, with its coefficient fixed in advance. Waits are long when arrivals
    happen to come fast, and the observed rate adds to that error. So lambda times the mean wait
    beats a time average of the number present: in the M/M/1 system, by 2 / (1 + load) in variance.
    Going the other way, from L to W, loses by the same factor. In a long run, a fitted control on
    the interarrival times has no more variance than either.
    """
    other, rate = model.little_counterpart(), model.little_arrival_rate
    factor = rate if model.is_time_average else 1 / rate
    answer = getattr(other, "estimand", lambda mu: mu[0])
    members = {name: getattr(other, name) for name in _CARRIED if hasattr(other, name)}
    return vb.derive(other, estimand=lambda mu: factor * answer(mu), **members)
