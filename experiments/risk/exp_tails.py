"""Dependent inputs, quantiles and shortfalls."""

import pytest

import risk_problems as problems
import vrbench as vb


def exp_correlated_lognormals(bench):
    """Every rare-event technique finds the value. Taking 0.6 for the copula's would be 30% off."""
    results = bench.compare(problems.overload)
    exact, naive = map(problems.overload_chance, (problems.COPULA, 0.6))
    best = results.reranked(rank_by="budget").best("overload")  # by rate, sobol may lead
    bench.table(["exact", "found", "naive"], [[exact, best.estimate, naive]])
    assert exact == pytest.approx(6.506295e-5, rel=1e-6)
    assert best.detectable_bias < 0.01 * exact < 0.29 * exact < naive - exact


def exp_option_book(bench):
    """At 0.99, from the plain function, the variance falls at least 100 times."""
    known = vb.get_model("option-book").known_quantile(0.99)
    model = vb.quantile(problems.book, 0.99, truth=known, name="book-at-risk")
    results = bench.compare(model, combine=True)
    assert results.best("book-at-risk").variance_ratio_low > 100
    bench.compare(model, ["tail-shift", "tail-shift+sobol", "sobol"], n=2**16, runs=200)
