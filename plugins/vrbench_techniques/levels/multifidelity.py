"""Cheaper approximations of unknown mean, used as controls."""

import math
from typing import cast

import numpy as np

import vrbench as vb
from vrbench_techniques.levels.allocation import Group, allocate

_PILOT_SHARE, _MOST_PILOT = 1 / 16, 256  # of n
_PILOT_PER_MODEL = 8
_MOST_AT_ONCE = 2**18  # runs of one group, for memory
_STANDARD_ERRORS = 3.0  # for a correlation to count


@vb.rewrite(
    needs=vb.Approximated,
    estimands=False,
    nelson="AI SA",
    wilson="correlation",
    source="Schaden and Ullmann, On Multilevel Best Linear Unbiased Estimators",
)
def multifidelity(model: vb.Approximated, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Run groups of the model and its approximations on shared inputs, the cheap ones far oftener.

    A pilot gives their covariances, and their costs are timed unless stated. The groups, how often
    each is run, and the weights of its members are those of the best linear unbiased estimator.
    Each approximation's weights add up to 0, so its mean need not be known, and a poor one adds no
    bias. One that is uncorrelated with the model, or not worth its cost, is dropped. A response is
    one run of the model with its share of the cheap runs, so n counts the model's own.
    """
    functions = [model.response]
    functions += [lambda u, k=k: model.approximate(k, u) for k in range(len(model.approximations))]
    rows = max(min(int(_PILOT_SHARE * n), _MOST_PILOT), _PILOT_PER_MODEL * len(functions))
    u = vb.uniforms(rng.spawn(1)[0], rows, model.dim)
    pilot = np.array([function(u.copy("F")) for function in functions])
    useful = [k for k in range(len(pilot)) if _is_related(pilot[0], pilot[k])]
    if len(useful) < 2:
        return model
    costs = np.append(1.0, vb.relative_costs(model))
    groups = allocate(pilot, costs, useful)
    if not groups:
        return model
    centres = pilot.mean(axis=1)

    def terms(group: Group, count: int, rng: np.random.Generator) -> vb.Array:
        """For each of `count` responses, the group's weighted sum, averaged over its runs."""
        blocks = []
        for size in vb.blocks(count * group.runs, model.dim):
            u = vb.uniforms(rng, size, model.dim)
            members = zip(group.members, group.weights, strict=True)
            blocks.append(sum(w * (functions[k](u.copy("F")) - centres[k]) for k, w in members))
        return np.asarray(np.concatenate(blocks).reshape(count, group.runs).mean(axis=1))

    def sample(count: int, rng: np.random.Generator) -> vb.Array:
        step = max(_MOST_AT_ONCE // max(group.runs for group in groups), 1)
        sizes = [min(step, count - start) for start in range(0, count, step)]
        parts = [sum(terms(group, size, rng) for group in groups) for size in sizes]
        return np.asarray(centres[0] + np.concatenate(parts))

    return cast(vb.Sampled, vb.derive(sample=sample))


def _is_related(responses: vb.Array, others: vb.Array) -> bool:
    if not (np.isfinite(others).all() and np.ptp(others) and np.ptp(responses)):
        return False
    correlation = np.corrcoef(responses / np.ptp(responses), others / np.ptp(others))[0, 1]
    return bool(abs(correlation) > math.tanh(_STANDARD_ERRORS / math.sqrt(len(others) - 3)))
