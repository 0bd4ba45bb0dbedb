"""Coverage of the interval that `vb.estimate` gives, with the choice of technique included."""

from collections import Counter

import pytest

import vrbench as vb

REPEATS = 200


@pytest.mark.parametrize(
    ("model", "error"), [("asian-call", 3e-5), ("mm1", 2e-3), ("four-branch", 2e-3)]
)
def exp_coverage(bench, model, error):
    """The 95% interval holds the true value at least 92 times in 100.

    Each repeat searches all stacks afresh, on a quarter of the usual budget.
    """
    truth = bench.compare(model, "crude", n=16, runs=1, show=False).cells[0].truth
    options = {"rel_error": error, "budget": 0.05, "progress": False}
    seeds = range(bench.seed * 1000, bench.seed * 1000 + REPEATS)
    answers = [vb.estimate(model, seed=seed, **options) for seed in seeds]
    held = sum(answer.low <= truth <= answer.high for answer in answers)
    ((usual, times),) = Counter(answer.technique for answer in answers).most_common(1)
    bench.table(
        ("model", "held", "of", "chosen most", "times"), [(model, held, REPEATS, usual, times)]
    )
    assert all(answer.reached for answer in answers)
    assert held >= 0.92 * REPEATS
