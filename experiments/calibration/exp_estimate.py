"""Whether `vb.estimate` is right when it says so: at its default settings, with no value given."""

import os
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import vrbench as vb

REPEATS = 200
LOSS = 2e4  # with a probability of 1e-4


@vb.model(dim=4)
def smooth(u):
    return np.exp(u.sum(axis=1))


@vb.model(dim=3)
def discontinuous(u):
    return (1 + u[:, 0]) * ((u * u).sum(axis=1) < 1)


@vb.model(dim=40)
def queue(u):
    """The mean wait of 20 customers, at load 0.8."""
    wait = total = np.zeros(len(u))
    for service, gap in zip(*np.split(-np.log(u.T), 2), strict=True):
        total, wait = total + wait, np.maximum(wait + 0.8 * service - gap, 0)
    return total / 20


def mean_wait(customers=20, load=0.8):
    """By Spitzer's identity, E W(k+1) is the sum over j <= k of E max(S_j, 0) / j."""
    j, share = np.arange(1, customers), 1 / (1 + load)
    excess = load * stats.beta.sf(share, j + 1, j) - stats.beta.sf(share, j, j + 1)
    return float(np.cumsum(excess).sum() / customers)


@vb.model(dim=2)
def indicator(u):
    return u.max(axis=1) < 1e-3


@vb.rare_event(inputs=[stats.norm(78064, 11710), stats.norm(0.0104, 0.00156)])
def limit_state(x):
    return x[:, 0] * x[:, 1] - 146.14


@vb.model(dim=1)
def lognormal(u):
    return np.exp(3 * vb.normal_quantile(u[:, 0]))


@vb.model(dim=1)
def pareto(u, index=1.5):
    return u[:, 0] ** (-1 / index)


@vb.model(dim=3)
def rare_loss(u, log=""):
    """It notes in `log` that the loss was met, by whatever evaluation."""
    is_lost = u[:, 1] * u[:, 2] < 7.8e-6
    if is_lost.any():
        with open(log, "w"):
            pass
    return 100 + 10 * vb.normal_quantile(u[:, 0]) - LOSS * is_lost


# name: model, true value, relative error asked, whether the target must be reached
CASES = {
    "smooth": (smooth, (np.e - 1) ** 4, 2e-5, True),
    "discontinuous": (discontinuous, np.pi / 6 + np.pi / 16, 5e-5, True),
    "queue": (queue, mean_wait(), 5e-4, True),
    "indicator at 1e-6": (indicator, 1e-6, 0.25, True),
    "limit state": (limit_state, 1.453295e-7, 0.01, True),
    "lognormal, sigma 3": (lognormal, np.exp(4.5), 0.1, False),
    "Pareto 1.5": (pareto(index=1.5), 3.0, 0.05, False),
    "Pareto 1.2": (pareto(index=1.2), 6.0, 0.05, False),
    "rare large loss": (rare_loss, 100 - LOSS * 7.8e-6 * (1 - np.log(7.8e-6)), 2e-3, False),
}


@pytest.mark.parametrize("name", CASES)
def exp_claims_hold(bench, name, tmp_path):
    """At most 8% of the repeats claim the target and miss the value; 95% reach it, if they can."""
    model, truth, error, must_reach = CASES[name]
    answers, log = [], tmp_path / "met"
    for seed in range(bench.seed * 1000, bench.seed * 1000 + REPEATS):
        log.unlink(missing_ok=True)
        chosen = model(log=os.fspath(log)) if model is rare_loss else model
        answer = vb.estimate(chosen, rel_error=error, seed=seed, progress=False)
        if model is not rare_loss or log.exists():
            answers.append(answer)
    reached = [answer for answer in answers if answer.reached]
    wrong = sum(not answer.low <= truth <= answer.high for answer in reached)
    usual = ", ".join(f"{k} {v}" for k, v in Counter(a.technique for a in answers).most_common(3))
    row = name, error, len(answers), len(reached), wrong, usual
    bench.table(("model", "error", "repeats", "reached", "and missed", "chosen most"), [row])
    assert wrong <= 0.08 * len(answers)
    assert not must_reach or len(reached) >= 0.95 * len(answers)
