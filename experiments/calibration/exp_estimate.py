"""Coverage of the interval that `vb.estimate` gives, with the choice of technique included."""

from collections import Counter

import pytest

import vrbench as vb

REPEATS = 200


@pytest.mark.parametrize(
    ("model", "techniques", "error"),
    [
        ("asian-call", ["antithetic", "sobol", "conditional+sobol"], 3e-6),
        ("mm1", ["antithetic", "sobol", "control-variates"], 1e-3),
        ("four-branch", ["cross-entropy", "design-point"], 3e-3),
    ],
)
def exp_coverage(bench, model, techniques, error):
    """The 95% interval holds the true value at least 92 times in 100."""
    truth = bench.compare(model, "crude", n=16, runs=1, show=False).cells[0].truth
    options = {"rel_error": error, "budget": 0.1, "progress": False}
    seeds = range(bench.seed * 1000, bench.seed * 1000 + REPEATS)
    answers = [vb.estimate(model, techniques, seed=seed, **options) for seed in seeds]
    held = sum(answer.low <= truth <= answer.high for answer in answers)
    chosen = dict(Counter(answer.technique for answer in answers))
    bench.table(("model", "held", "of", "chosen"), [(model, held, REPEATS, chosen)])
    assert all(answer.reached for answer in answers)
    assert held >= 0.92 * REPEATS
