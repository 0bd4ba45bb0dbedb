"""`estimate` on the limit states of otbenchmark."""

import time

import numpy as np

import vrbench as vb
from public_problems import PUBLISHED


def by_wide_normal(model, rng):
    """A check that shares nothing with the techniques: one wide normal, and many points."""
    spread = 2.5 if model.dim <= 3 else 1.8 if model.dim <= 10 else 1.0

    def terms(rows):
        z = spread * rng.standard_normal((rows, model.dim))
        ratios = spread**model.dim * np.exp((z * z).sum(axis=1) * (spread**-2 - 1) / 2)
        return (model.margin(z) <= 0) * ratios

    return vb.average(terms, 2**21, model.dim)


def exp_each_reaches_two_percent_in_ten_seconds(bench):
    """With no value given, and in agreement with an independent estimate."""
    rows, rng = [], np.random.default_rng(bench.seed)
    for model, published in PUBLISHED.items():
        start = time.monotonic()
        answer = vb.estimate(model, rel_error=0.02, max_seconds=10, seed=bench.seed, progress=False)
        seconds, check = time.monotonic() - start, by_wide_normal(model, rng)
        gap = (answer.estimate - check.value) / np.hypot(answer.stderr or np.nan, check.stderr)
        ratio = answer.estimate / published
        rows.append((answer.model, answer.technique, answer.reached, seconds, ratio, float(gap)))
    bench.table(("model", "by", "reached", "seconds", "/ published", "z against check"), rows)
    assert all(reached and seconds < 10 and abs(z) < 4 for _, _, reached, seconds, _, z in rows)
