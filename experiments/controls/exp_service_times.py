"""Standardised service-time controls, after Wilson and Pritsker, on the central-server networks.

Each centre's control is the sum of (S - E S) / sd(S) over its services. It is divided here by the
root of their expected number, not their actual number, so that its mean is exactly zero.
"""

import pytest


@pytest.mark.parametrize("network", [1, 4, 6])
def exp_service_time_controls(bench, network):
    """They cut the variance of the processor's mean wait, at almost no cost."""
    model = f"central-server[network={network},center=2,events=1000]"
    cell = bench.compare(model, "control-variates", n=64, runs=1500)[model, "control-variates"]
    cell.assert_unbiased(within=0.01 * cell.truth)
    assert cell.variance_ratio_low > 1


def exp_controls_add_to_conditioning(bench):
    """Conditioning removes the noise of single waits, and the controls that of the workload."""
    model, both = "central-server[center=4,events=1000]", "conditional+control-variates"
    results = bench.compare(model, ["conditional", both], n=64, runs=1500)
    results[model, both].assert_unbiased()
    assert results[model, both].variance_ratio_low > results[model, "conditional"].variance_ratio
