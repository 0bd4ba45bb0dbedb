"""`estimate` on ordinary simulations: right, or not claimed. The clock is made up."""

import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vrbench as vb
from in_process import estimate
from made_up import hidden
from vrbench.engine.runner import Runner
from vrbench.numerics.curvature import Region
from vrbench.numerics.target import Target
from vrbench.quantities.controls import repeat_chance
from vrbench.samples import Watched

SURE = {"confidence": 0.9999, "seed": 1}
simulation = vb.simulation(name="m")


def ratio_of(function):
    return vb.simulation(name="m", estimand=lambda mean: mean[0] / mean[1])(function)


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (lambda rng: 100 + 5000 * rng.binomial(1, 0.02), 200),
        (lambda rng: 40.0 * rng.poisson(3), 120),
        (lambda seed: np.random.default_rng(seed).integers(1, 7), 3.5),
    ],
)
def test_a_response_that_a_control_explains_wholly_gets_its_exact_mean(function, truth):
    answer = estimate(simulation(function), rel_error=0.02, seed=1)
    assert answer.reached and abs(answer.estimate - truth) < answer.stderr / 5
    assert "control variates" in answer.method and "has not yet occurred" in answer.note
    assert "A plain loop would need" in repr(answer)


def test_the_least_error_is_the_range_over_n_unless_plain_sampling_has_less():
    target = Target(0.1, None, 0.95)
    assert 1.96 * target.least_error(1000, 50, 1.0) == pytest.approx(0.05 * -math.log(0.025), 1e-4)
    assert target.least_error(1000, 50, 0.09) == 0.09


def test_a_tighter_target_always_takes_a_closer_look():
    line = simulation(lambda rng: rng.uniform(50, 150))
    for error in (0.004, 0.001):
        answer = estimate(line, rel_error=error, seed=1)
        assert 1 <= answer.evaluations / (-math.log(0.025) * 99.5 / (100 * error)) < 1.15


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_loss_costs_about_the_replications_of_a_loop(seed):
    model = simulation(lambda rng: rng.normal(0, 4) + 100 * (rng.random() < 0.01))
    needed = (1.96 / 0.4) ** 2 * (16 + 99)
    answer = estimate(model, abs_error=0.4, seed=seed, cost="cpu")
    assert answer.reached and answer.evaluations < 2 * needed


def test_replications_beyond_the_loops_are_explained():
    def claim(rng):
        return 100 * rng.lognormal(0, 0.5) * (rng.random() < 0.05)

    assert "are skewed" in estimate(simulation(claim), abs_error=5, seed=1, cost="cpu").note
    near_a_pole = ratio_of(lambda rng: (rng.normal(1, 1), rng.normal(0.3, 1)))
    assert "is curved" in estimate(near_a_pole, abs_error=4, seed=1, cost="cpu").note


@pytest.mark.parametrize("seed", range(7, 10))
def test_a_gain_does_not_stop_it_before_a_loss(seed):
    model = simulation(lambda rng: rng.uniform(50, 150) + 10_000 * (rng.random() < 0.01))
    answer = estimate(model, rel_error=0.001, max_evaluations=6000, **SURE | {"seed": seed})
    assert not answer.reached and answer.low < 200 < answer.high


def test_a_stream_that_has_yet_to_show_its_rare_value_is_no_control():
    """The sum of its centred draws would be the count times -0.001."""

    def ward(rng):
        patients = int(rng.wald(1, 1) > 2.5)
        return patients + sum(rng.binomial(1, 0.001) for _ in range(patients))

    answer = estimate(simulation(ward), abs_error=0.02, **SURE)
    assert answer.low < 1.001 * stats.invgauss(1).sf(2.5) < answer.high
    assert answer.method == "plain sampling"


def peak(year):
    return np.random.default_rng([20240101, year]).normal(100, 20)


@pytest.mark.slow
@pytest.mark.parametrize("years", [30, 3000])
def test_draws_from_a_pool_of_seeds_keep_the_pools_mean(years):
    model = simulation(lambda seed: peak(random.Random(seed).randrange(years)))
    answer = estimate(model, abs_error=0.7, **SURE)
    assert answer.low < np.mean([peak(year) for year in range(years)]) < answer.high
    assert ("seeds repeat" in answer.note) == (years > 30)  # a survey finds the small pool


def test_the_chance_of_a_repeat_counts_pairs_across_jobs():
    def job(*starts):
        return Watched(0, np.array(starts, float), len(starts), np.zeros(0), np.zeros(0))

    assert repeat_chance([job(1, 2), job(3, 4)]) == 0
    assert repeat_chance([job(1, 2, 1), job(1, 2)]) == (6 + 2) / 25


@given(st.floats(-5, 5), st.floats(2.1, 9), st.floats(-0.9, 0.9), st.sampled_from([1, 1e200]))
def test_a_ratios_range_is_fiellers_interval(top, bottom, correlation, unit):
    root = np.linalg.cholesky([[1, correlation], [correlation, 1]]).T * [unit, 1]
    region = Region.of(lambda m: m[0] / m[1], np.array([top * unit, bottom]), root)
    ends = np.roots([bottom**2 - 4, -2 * (top * bottom - 4 * correlation), top**2 - 4])
    assert np.divide(region.range(2), unit) == pytest.approx(sorted(ends), rel=1e-4, abs=1e-6)


@given(st.floats(-5, 5), st.sampled_from([0.1, -1, 1.9, 2.1, -3]))
def test_it_is_bounded_just_if_the_denominator_cannot_be_zero(top, bottom):
    region = Region.of(
        lambda m: m[0] / (m[1] - m[2]), np.array([top, 7 + bottom, 7]), np.diag([1, 0.6, 0.8])
    )
    assert region.is_bounded(2) == (abs(bottom) > 2)


def test_the_bias_of_a_square_is_the_variance():
    assert Region.of(lambda m: m[0] ** 2, np.array([5.0]), np.array([[3.0]])).bias() == 9


@pytest.mark.slow
@pytest.mark.parametrize("technique", [None, "sobol", "window-controls"])
def test_a_ratio_is_that_of_the_controlled_means(technique):
    model = ratio_of(lambda rng: (rng.normal(1000, 100), rng.normal(1, 1)))
    answer = estimate(model, technique, rel_error=0.05, **SURE)
    assert answer.reached and answer.low < 1000 < answer.high


@pytest.mark.parametrize("seed", range(3))
def test_a_ratio_whose_denominator_may_be_zero_gets_no_interval(seed):
    model = ratio_of(lambda rng: (rng.normal(1000, 100), rng.normal(0.02, 1)))
    answer = estimate(model, abs_error=1e4, max_evaluations=500, seed=seed)
    assert (answer.reached, answer.low) == (False, None) and "denominator" in answer.note


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("level", [None, 0.5])
def test_no_magnitude_changes_the_answer(scale, level):
    def answer(factor):
        model = simulation(lambda rng: factor * rng.exponential())
        return estimate(vb.quantile(model, level) if level else model, rel_error=0.1, seed=1)

    plain, scaled = answer(1.0), answer(scale)
    assert scaled.reached and scaled.evaluations == plain.evaluations
    assert (scaled.low / scale, scaled.high / scale) == pytest.approx((plain.low, plain.high))


@pytest.mark.parametrize("cost", ["cpu", "evaluations"])
def test_where_no_draw_is_reached_nothing_is_tried_and_nothing_saved(cost):
    answer = estimate(simulation(hidden), rel_error=0.01, seed=1, cost=cost, seconds=1e-3)
    assert [cell.technique for cell in answer.comparison] == ["crude"]
    assert answer.evaluations < 1.15 * (1.96 / 0.01) ** 2 / 3 + 40
    assert "no draw is seen" in answer.note and "A plain loop" not in repr(answer)


def test_the_figures_for_a_plain_loop_leave_out_what_controls_gain():
    model = simulation(lambda rng: rng.normal(10, 2) + rng.wald(1, 4))
    answer = estimate(model, rel_error=0.002, seed=1, cost="cpu", seconds=1e-3)
    assert answer.crude_evaluations == pytest.approx(4.25 / answer.stderr**2, rel=0.15)
    assert answer.crude_seconds == pytest.approx(answer.crude_evaluations * 1e-3)
    assert answer.evaluations < answer.crude_evaluations / 5


@pytest.mark.slow
def test_the_winner_of_the_trials_is_judged_again_after_a_dozen_runs(monkeypatch):
    stages, sample = [], Runner.sample

    def noting(runner, tasks, until):
        tasks = list(tasks)
        specs = (task.spec for task in tasks)
        stages.append([each for each in specs if each.technique != "crude" and not each.is_trial])
        return sample(runner, tasks, until)

    monkeypatch.setattr(Runner, "sample", noting)
    model = simulation(lambda rng: math.exp(rng.random()))
    answer = estimate(model, ["lattice", "sobol"], rel_error=2e-4, **SURE)
    assert answer.reached and answer.low < math.e - 1 < answer.high
    assert sum(spec.count for spec in next(filter(None, stages))) == 12


def test_a_model_that_fails_only_when_watched_is_run_plainly():
    def fussy(rng):
        assert type(rng).__name__ == "Generator"
        return rng.normal(5)

    answer = estimate(simulation(fussy), rel_error=0.02, **SURE)
    assert answer.low < 5 < answer.high and "fails when its draws are watched" in answer.note


def test_once_one_technique_meets_a_pool_of_seeds_none_counts():
    model = simulation(lambda seed: peak(random.Random(seed).randrange(20_000)))
    answer = estimate(model, ["crude", "antithetic", "sobol"], abs_error=1, **SURE)
    assert answer.technique == "crude"
    assert "antithetic, sobol: skipped: a generator has the same seed" in str(answer.comparison)


@pytest.mark.parametrize(
    ("target", "asked"), [({"rel_error": 0.05}, "5%"), ({"abs_error": 0.25}, "0.25")]
)
def test_an_answer_says_which_kpi_decided_when_it_stopped(target, asked):
    model = simulation(lambda rng: {"calm": rng.normal(10, 0.1), "noisy": rng.normal(10, 5)})
    answer = vb.estimate(model, seed=1, cost="evaluations", **target)
    line = " ".join(repr(answer).split()).partition("Stopped: noisy ")[2]
    noisy, shown = answer.kpis["noisy"], float(line.split()[8].rstrip("%,"))
    half = (noisy.high - noisy.low) / 2 * (100 / noisy.estimate if "%" in asked else 1)
    assert shown == pytest.approx(half, rel=0.005)
    assert f"within the target of {asked}. An outcome rarer than 1 in " in line


def test_an_answer_says_that_it_stopped_at_the_minimum_and_only_if_it_met_a_target():
    model = simulation(lambda rng: rng.normal(10, 0.1))
    assert "never stops before 28" in " ".join(repr(estimate(model, seed=1)).split())
    assert "Stopped" not in repr(estimate(model, seed=1, replications=40))
    assert "Stopped" not in repr(estimate(model, seed=1, rel_error=1e-6, max_evaluations=100))


@pytest.mark.parametrize(("confidence", "rarest"), [(0.95, 8), (0.99, 5)])
def test_an_answer_says_how_rare_an_outcome_it_may_have_missed(confidence, rarest):
    """28 replications miss a chance of 1 in 7.6 with probability 2.5%, and 1 in 5.3 with 0.5%."""
    model = simulation(lambda rng: rng.normal(10, 0.1))
    answer = estimate(model, seed=1, confidence=confidence)
    assert answer.evaluations == 28
    assert f"rarer than 1 in {rarest} may not have occurred" in " ".join(repr(answer).split())


def test_a_quantile_has_no_remark_on_rare_outcomes():
    model = simulation(lambda rng: rng.normal(10, 0.1))
    text = repr(vb.estimate(model, seed=1, quantile=0.5, cost="evaluations"))
    assert "Stopped" in text and "rarer" not in text


def test_an_answer_names_the_cap_that_stopped_it():
    model = simulation(lambda rng: rng.normal(10, 5))
    assert (
        "--max-evaluations" in vb.estimate(model, rel_error=1e-4, max_evaluations=99, seed=1).note
    )


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_noise_of_stations_on_one_line_is_named_by_their_rates(seed):
    def day(rng):
        scales = [1.0 + (rng.random() < 0.5) for _ in range(30)]
        return sum(rng.exponential(scale) * (scale == 2) for scale in scales)

    answer = vb.estimate(simulation(day), replications=300, noise=True, seed=seed)
    shares = answer.noise["response"]["streams"]
    assert max(filter(lambda name: "scale" in name, shares), key=shares.get).endswith("[scale=2]")
