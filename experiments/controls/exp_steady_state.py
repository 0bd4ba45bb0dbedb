"""Controls and strata for steady-state means: over cycles, over batches, and by Little's law."""

import pytest

QUEUES = ["mm1-steady[arrival=0.5]", "mg1-steady[arrival=0.5]"]
SIZE = {"n": 4096, "runs": 1000}


@pytest.mark.parametrize("queue", QUEUES)
def exp_controls_cut_the_variance_of_a_regenerative_ratio(bench, queue):
    """Glynn's section 3: centred sums of a cycle's inputs control g(mu) as they do a mean."""
    cell = bench.compare(queue, "control-variates", **SIZE)[queue, "control-variates"]
    cell.assert_unbiased()
    assert cell.variance_ratio_low > 1
    assert cell.coverage > 0.88


@pytest.mark.parametrize("queue", QUEUES)
def exp_controls_serve_batch_means_too(bench, queue):
    """One long run has the regenerative method's variance, and the same controls cut it."""
    plain, controlled = "batch-means", "batch-means[controls=true]"
    results = bench.compare(queue, [plain, controlled], **SIZE)
    results[queue, plain].assert_agrees("variance_ratio", 1.0)
    assert results[queue, controlled].variance_ratio_low > 1
    assert min(results[queue, each].coverage for each in (plain, controlled)) > 0.88


def exp_controls_lose_on_too_few_batches(bench):
    """With 5 batches and 2 controls the loss factor is 3, which is more than they save."""
    queue, few = QUEUES[0], "batch-means[batches=5,controls=true]"
    cell = bench.compare(queue, few, n=1024, runs=4000)[queue, few]
    assert cell.variance_ratio < 1


@pytest.mark.parametrize("load", [0.1, 0.5])
def exp_littles_law_wins_one_way_and_loses_the_other(bench, load):
    """In M/M/1, L from W divides the variance by 2 / (1 + load), and W from L multiplies it."""
    number, sojourn = (f"mm1-steady[arrival={load},measure={m}]" for m in ("number", "sojourn"))
    results = bench.compare([number, sojourn], "littles-law", n=2048, runs=3000)
    results[number, "littles-law"].assert_agrees("variance_ratio", 2 / (1 + load))
    results[sojourn, "littles-law"].assert_agrees("variance_ratio", (1 + load) / 2)


def exp_fitted_controls_beat_littles_law(bench):
    """Indirect estimation is a control on the arrival rate whose coefficient is not the best."""
    queue = "mm1-steady[arrival=0.5,measure=number]"
    results = bench.compare(queue, ["littles-law", "control-variates"], **SIZE)
    indirect, fitted = results[queue, "littles-law"], results[queue, "control-variates"]
    assert fitted.variance_ratio_low > indirect.variance_ratio_high


@pytest.mark.parametrize("queue", QUEUES)
def exp_cycles_can_be_post_stratified(bench, queue):
    """Wilson and Pritsker's use of strata, here by the number of customers that a cycle serves."""
    cell = bench.compare(queue, "post-stratified", **SIZE)[queue, "post-stratified"]
    cell.assert_unbiased()
    assert cell.variance_ratio_low > 1
    assert cell.coverage > 0.88
