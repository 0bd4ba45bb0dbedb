"""How often an estimate's interval holds a quantile or a shortfall. No value is given to it."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

import in_process
import risk_problems as problems
import vrbench as vb

KINDS, LEVELS = ["quantile", "shortfall"], [0.95, 0.999]
NEEDED = 0.92
# A share of 400 has a standard error of over a point. One so near the bar, on either side, is
# settled on 2,000 repeats, or chance would fail a sound interval and pass a short one.
REPEATS, REPEATS_IF_CLOSE, CLOSE = 400, 2000, 0.015


def held(answers, exact):
    return sum(each.reached and each.low <= exact <= each.high for each in answers)


@pytest.mark.parametrize("p", LEVELS)
@pytest.mark.parametrize("kind", KINDS)
def exp_at_the_default_settings(bench, kind, p):
    exact, model = getattr(problems, f"network_{kind}")(p), getattr(vb, kind)(problems.network, p)
    seeds = range(1000 * bench.seed, 1000 * bench.seed + 200)
    answers = [vb.estimate(model, rel_error=0.01, seed=seed, progress=False) for seed in seeds]
    chosen = Counter(each.technique for each in answers).most_common(2)
    bench.table(["exact", "held, of 200", "chosen most"], [[exact, held(answers, exact), chosen]])
    assert held(answers, exact) >= NEEDED * len(answers)


def repeated(model, technique, error, seeds):
    options = {"rel_error": error, "cost": "cpu"}
    return [in_process.estimate(model, technique, seed=seed, **options) for seed in seeds]


@pytest.mark.parametrize(
    ("technique", "error"),
    [
        ("crude", 0.3),
        ("crude", 0.04),
        ("sobol", 0.02),
        ("tail-shift", 0.01),
        ("tail-shift+sobol", 0.004),
    ],
)
def exp_each_way_of_sampling(bench, technique, error):
    """In one process, for speed. The loosest target stops at the fewest responses allowed."""
    rows, seeds = [], range(1000 * bench.seed, 1000 * bench.seed + REPEATS_IF_CLOSE)
    for kind in KINDS:
        for p in LEVELS:
            exact = getattr(problems, f"network_{kind}")(p)
            model = getattr(vb, kind)(problems.network, p)
            answers = repeated(model, technique, error, seeds[:REPEATS])
            if abs(held(answers, exact) / REPEATS - NEEDED) <= CLOSE:
                answers += repeated(model, technique, error, seeds[REPEATS:])
            evaluations = int(np.median([each.evaluations for each in answers]))
            rows.append([kind, p, held(answers, exact) / len(answers), len(answers), evaluations])
    bench.table(["answer", "p", "held", "of", "median evaluations"], rows)
    assert min(row[2] for row in rows) >= NEEDED


@vb.model(inputs=[stats.poisson(4)] * 2)
def claims(x):
    return x.sum(axis=1)


@pytest.mark.parametrize("p", [0.5, 0.935, 0.999])
def exp_ties(bench, p):
    """P(claims <= 12) is 0.9362, so the middle level is close to a jump."""
    seeds = range(1000 * bench.seed, 1000 * bench.seed + 400)
    answers = repeated(vb.quantile(claims, p), "crude", 0.01, seeds)
    count = held(answers, stats.poisson(8).ppf(p))
    bench.table(["p", "held, of 400"], [[p, count]])
    assert count >= NEEDED * len(answers)
