"""Two uses of conditioning that Lavenberg and Welch describe and do not try."""

import pytest


def gains(bench, model):
    """Check that conditioning lowers the variance, and that both estimates are right."""
    cell = bench.compare(model, "conditional", n=16, runs=2000)[model, "conditional"]
    cell.assert_unbiased(within=0.05 * cell.truth)
    assert cell.variance_ratio_low > 1


@pytest.mark.parametrize("within", [0, 5, 40])
def exp_waiting_time_distribution(bench, within):
    """P(W <= x) at the slow device, from Erlang probabilities given the number found there."""
    gains(bench, f"central-server[center=4,events=1000,within={within}]")


@pytest.mark.parametrize("question", ["moment=1", "moment=2", "within=5"])
@pytest.mark.parametrize("scv", [0.5, 4])
def exp_non_exponential_service(bench, scv, question):
    """With Erlang or bursty service, from the remaining service time given the time elapsed."""
    gains(bench, f"central-server[center=4,events=1000,scv={scv},{question}]")
