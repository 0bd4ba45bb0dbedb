"""Section 2 of Glynn, Efficiency Improvement Techniques: rates, limit laws and the ranking."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import vrbench as vb

FORWARD, CENTRAL = "forward-difference", "central-difference"
FORWARD_COMMON = f"{FORWARD}[common=true]"


def exp_a_mean_has_the_canonical_rate(bench):
    """Equation 2.4: the error of a sample mean falls as CPU time to the power -1/2."""
    bench.compare("smooth-integral", "crude")["smooth-integral", "crude"].assert_rate(1 / 2)


@pytest.mark.parametrize("queue", ["mm1-steady", "mg1-steady"])
def exp_steady_state_estimators_have_the_canonical_rate(bench, queue):
    """Example 2.1: so do a regenerative ratio, and a time average over one long run."""
    model = f"{queue}[measure=number]"
    results = bench.compare(model, "batch-means")
    for technique in ("crude", "batch-means"):
        assert results[model, technique].verdict == "consistent"
        results[model, technique].assert_rate(1 / 2)


def exp_the_regenerative_ratio_is_biased_in_small_samples(bench):
    """Example 2.1: a ratio of means is consistent, but over 16 cycles it runs low."""
    cell = bench.compare("mm1-steady[arrival=0.5]", "crude", n=16, runs=4000).cells[0]
    assert cell.verdict == "consistent"
    assert cell.estimate < cell.truth - 4 * cell.stderr


@pytest.mark.parametrize("model", ["batch-size", "order-quantity"])
def exp_kiefer_wolfowitz_has_rate_one_third(bench, model):
    """Example 2.2, with steps of order n^(-1/6). A minimiser found from means beats it."""
    results = bench.compare(model, "kiefer-wolfowitz")
    results[model, "kiefer-wolfowitz"].assert_rate(1 / 3)
    results[model, "crude"].assert_rate(1 / 2)
    assert results.best().technique == "crude"


def exp_the_recursive_rotation_has_rate_three_quarters(bench):
    """Example 2.3: a rate above the canonical one."""
    results = bench.compare("smooth-integral", "recursive-rotation")
    results["smooth-integral", "recursive-rotation"].assert_rate(3 / 4)
    assert results.best().technique == "recursive-rotation"


@pytest.mark.parametrize(
    ("model", "common_rates"),
    [("late-risk-slope", (1 / 3, 2 / 5)), ("tardiness-slope", (1 / 2, 1 / 2))],
)
def exp_common_random_numbers_raise_the_rates_of_differences(bench, model, common_rates):
    """Example 2.4 has rate 1/4, and its central form 1/3. Section 4: common inputs raise both.

    They reach 1/2 if the response is continuous in the parameter, and fall short if it jumps.
    A bias that falls as n^-1/4 takes many runs to be seen falling: 1 s misses it about once in 40.
    At the default step the central form's bias is at the edge of what is seen, where a verdict may
    be inconclusive. Half the step leaves the rate, and an eighth of the bias beside the noise.
    """
    central, central_common = f"{CENTRAL}[step=0.5]", f"{CENTRAL}[step=0.5,common=true]"
    techniques = [FORWARD, central, FORWARD_COMMON, central_common]
    results = bench.compare(model, techniques, budget=4)
    for technique, rate in zip(techniques, (1 / 4, 1 / 3, *common_rates), strict=True):
        assert results[model, technique].verdict == "consistent"
        results[model, technique].assert_rate(rate)
    results[model, FORWARD_COMMON].assert_more_efficient_than(results[model, FORWARD])
    results[model, central_common].assert_more_efficient_than(results[model, central])


@vb.model(truth=0.0)
@dataclass(frozen=True)
class Parabola:
    """The slope at 0 of beta(theta) = theta^2 / 2, seen through standard normal noise."""

    largest_change = 5.0
    has_jumps = False

    def shocks(self, n, rng):
        return rng.standard_normal(n)

    def perturbed(self, change, shocks):
        return change**2 / 2 + shocks

    def sample(self, n, rng):
        """For the baseline: noise about the slope."""
        return self.shocks(n, rng)


def exp_the_forward_difference_has_a_limit_with_a_mean(bench):
    """Example 2.4: m^(1/4) times the error has mean 2 beta'' h / 3, variance 4 Var Z / (3 h^2)."""
    m, runs, h = 4096, 2000, 1.0
    technique = f"{FORWARD}[step={h / Parabola.largest_change}]"
    cell = bench.compare(Parabola, technique, n=2 * m, runs=runs)["parabola", technique]
    mean, variance = cell.estimate * m**0.25, cell.stderr**2 * runs * m**0.5
    bench.table(["", "measured", "Glynn"], [["mean", mean, 2 / 3], ["variance", variance, 4 / 3]])
    cell.assert_agrees("estimate", 2 * h / 3 / m**0.25, rel=0.002)
    assert variance == pytest.approx(4 / (3 * h**2), rel=4 * math.sqrt(2 / runs))


def exp_the_better_step_depends_on_the_norm(bench):
    """Example 2.4: a short step errs by noise, and a long one by bias.

    The mean absolute error of pure noise is 0.8 of its root mean square, and that of pure bias is
    all of it. With h = 0.36 and 4.5 the short step is 11% better for p = 1, and 11% worse for 2.
    """
    short, long = f"{FORWARD}[step=0.072]", f"{FORWARD}[step=0.9]"
    squared = bench.compare(Parabola, [short, long], n=512, runs=2000)
    errors = {
        p: [results["parabola", each].lp_error for each in (short, long)]
        for p, results in ((1, squared.reranked(norm=1)), (2, squared))
    }
    bench.table(["p", "short step", "long step"], [[p, *pair] for p, pair in errors.items()])
    assert errors[1][0] < errors[1][1]
    assert errors[2][0] > errors[2][1]


@vb.technique
def steady(model, n, rng):
    """Always keeps 1/128 of its sample."""
    return _keep(model.sample(n, rng), 1 / 128)


@vb.technique
def erratic(model, n, rng):
    """Keeps all of its sample, except that one run in 4 keeps 1/1024 of it."""
    return _keep(model.sample(n, rng), 1 / 1024 if rng.random() < 1 / 4 else 1)


def _keep(sample, share):
    """The mean of the first rows, at a cost that does not depend on how many."""
    kept = round(share * len(sample))
    return np.cumsum(sample)[kept - 1] / kept


def exp_the_ranking_flips_between_norms(bench):
    """Equation 2.3: where the limit is not a centred normal, the choice of p can decide the rank.

    At equal cost, and in units of crude's error, `steady` errs by 11.3 under any norm. `erratic`
    errs by 8.8 for p = 1, and by 16 for p = 2.
    """
    model = "smooth-integral"
    squared = bench.compare(model, [steady, erratic], n=4096, runs=6000)
    absolute = squared.reranked(norm=1)
    ranks = {
        p: [results[model, each].rank for each in (steady, erratic)]
        for p, results in ((1, absolute), (2, squared))
    }
    bench.table(["p", "rank of steady", "rank of erratic"], [[p, *r] for p, r in ranks.items()])
    assert ranks[1][1] < ranks[1][0]
    assert ranks[2][0] < ranks[2][1]


@vb.rewrite(needs=vb.UnitCube)
def wild_control(model, n, rng):
    """The first input as a control, with a coefficient some thousand times too large."""
    return vb.derive(model, response=lambda u: model.response(u) - 2000 * (u[:, 0] - 0.5))


def exp_the_asymptotic_winner_can_lose_within_a_budget(bench):
    """Glynn's criterion puts the rate first, and he warns that small samples may differ.

    A rotation keeps its rate 3/4 when its variance is inflated a millionfold. It then overtakes
    crude only beyond 10^12 points.
    """
    technique = wild_control + vb.get_technique("recursive-rotation")
    results = bench.compare("smooth-integral", technique)
    assert results.best().technique == technique.name
    assert results.reranked(rank_by="budget").best().technique == "crude"
