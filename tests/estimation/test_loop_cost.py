"""What `estimate` takes a plain loop to cost, on a made-up clock that is not steady."""

from dataclasses import replace
from itertools import groupby

import pytest

import vrbench as vb
from in_process import MadeUpWorker, estimate
from made_up import hidden, sample
from vrbench.estimation.arms import Arm
from vrbench.estimation.candidates import Candidate
from vrbench.samples import Usage

ROW = 2e-3  # seconds
simulation = vb.simulation(name="m")
explained = simulation(lambda rng: rng.normal(10, 2) + rng.wald(1, 4))


@pytest.fixture
def clock(monkeypatch):
    """Call it with a function from the samples so far to the last one's seconds."""
    samples, submit = [], MadeUpWorker.submit

    def install(seconds_of):
        def timed(worker, job):
            future = submit(worker, job)
            reply = future.result()
            samples.extend(reply.results)
            seconds = seconds_of(samples)
            usage = replace(samples[-1].usage, seconds=seconds, wall=seconds)
            samples[-1], retimed = replace(samples[-1], usage=usage), type(future)()
            retimed.set_result(replace(reply, results=(samples[-1],)))
            return retimed

        monkeypatch.setattr(MadeUpWorker, "submit", timed)
        return samples

    return install


def loop_row(answer):
    return answer.crude_seconds / answer.crude_evaluations


def is_plain(each):
    return each.spec.technique == "crude" and not (each.watched or each.survey)


def arm_of(unit, *usages):
    samples = (replace(sample([1.0, 2.0]), usage=each) for each in usages)
    return Arm(Candidate("crude", ("crude",), 1, 2**20, True), unit, samples=tuple(samples))


def test_a_cold_sample_is_timed_only_if_there_is_no_other():
    cold, warm = Usage(6, 10.0, 20.0, is_cold=True), Usage(2, 1.0, 3.0)
    both = arm_of("cpu", cold, warm)
    assert (both.cost_per_row, both.loop_cost("cpu"), both.seconds_per_row) == (0.5, 0.5, 1.5)
    assert both.spent == 11
    assert arm_of("cpu", cold).loop_cost("cpu") == 5
    assert arm_of("evaluations", cold, warm).cost_per_row == 2


def test_only_the_first_use_of_a_model_or_a_technique_is_cold(clock):
    samples = clock(lambda made: made[-1].rows * ROW)
    estimate(explained, "antithetic", rel_error=0.002, seed=1, cost="cpu", seconds=ROW)
    assert [x.spec.technique for x in samples if x.usage.is_cold] == ["crude", "antithetic"]
    assert samples[0].usage.is_cold and len(samples) > 4


def test_the_first_watched_sample_is_cold_and_its_time_does_not_end_the_controls(clock):
    def seconds(made):
        is_first_watched = made[-1].watched and sum(bool(x.watched) for x in made) == 1
        return made[-1].rows * ROW + 0.3 * bool(is_first_watched)

    samples = clock(seconds)
    answer = estimate(explained, rel_error=0.002, seed=1, cost="cpu", seconds=ROW)
    first, *later = (x.usage.is_cold for x in samples if x.watched)
    assert first and later and not any(later)
    assert answer.evaluations < answer.crude_evaluations / 5


@pytest.mark.parametrize("error", [0.02, 0.002])
def test_an_import_in_the_first_replication_is_no_cost_of_the_others(clock, error):
    clock(lambda made: made[-1].rows * ROW + 5.0 * (len(made) == 1))
    answer = estimate(explained, rel_error=error, seed=1, cost="cpu", seconds=ROW)
    assert loop_row(answer) == pytest.approx(ROW)


@pytest.mark.parametrize("target", [{"rel_error": 0.0003}, {"replications": 100_001}])
def test_the_loop_is_timed_throughout_a_job_that_watches_its_draws(clock, target):
    """The first 80 replications take twice as long, as on a machine that was briefly busy."""
    samples = clock(lambda made: made[-1].rows * ROW * (1 + (sum(x.rows for x in made) <= 80)))
    answer = estimate(explained, seed=1, cost="cpu", seconds=ROW, **target)
    assert answer.evaluations == target.get("replications", answer.evaluations)
    assert answer.evaluations < answer.crude_evaluations / 5
    assert loop_row(answer) == pytest.approx(ROW, rel=0.1)
    assert sum(x.rows for x in samples if is_plain(x)) / answer.evaluations < 0.06


@pytest.mark.parametrize("row", [ROW, 0.03])
@pytest.mark.parametrize("target", [{"rel_error": 0.0015}, {"replications": 5_001}])
def test_the_loop_is_timed_in_many_turns_and_all_of_them_count(clock, target, row):
    """The longest pause between two timings is about a second, or a small part of a long job."""
    samples = clock(lambda made: made[-1].rows * row * (1 + len(made) % 3 / 4))
    answer = estimate(explained, seed=1, cost="cpu", seconds=row, **target)
    spells = [
        (plain, sum(each.rows for each in spell) * row)
        for plain, spell in groupby(samples, lambda each: not each.watched)
    ]
    longest = max(seconds for plain, seconds in spells if not plain)
    assert longest <= max(1.5, answer.evaluations * row / 32)
    timed = [x for x in samples if is_plain(x) and not x.usage.is_cold and x.rows * row >= 0.01]
    mean = sum(x.usage.seconds for x in timed) / sum(x.rows for x in timed)
    assert loop_row(answer) == pytest.approx(mean, rel=0.01)


def test_a_simulations_small_samples_are_timed_unless_they_are_brief():
    def timed(rows, seconds, first):
        made = sample([1.0] * rows)
        return replace(made, spec=replace(made.spec, first=first), usage=Usage(rows, seconds))

    def loop_cost(first):
        samples = timed(100, 0.1, first), timed(20, 0.08, first), timed(5, 1.0, first)
        return replace(arm_of("cpu"), samples=samples).loop_cost("cpu")

    assert loop_cost(first=0) == pytest.approx(0.18 / 120)
    assert loop_cost(first=None) == pytest.approx(0.1 / 100)  # one call makes all of its rows


def test_a_worker_loads_the_controls_once_for_all_models(clock, monkeypatch):
    worker = MadeUpWorker(ROW)
    monkeypatch.setattr("in_process.MadeUpWorker", lambda seconds: worker)
    samples = clock(lambda made: made[-1].rows * ROW)
    for model in explained, simulation(lambda rng: rng.normal(10, 2) + rng.wald(1, 5)):
        before = len(samples)
        estimate(model, rel_error=0.002, seed=1, cost="cpu", seconds=ROW)
        assert any(each.watched for each in samples[before:])
    assert sum(each.usage.is_cold for each in samples if each.watched) == 1


def test_a_technique_must_beat_the_loop_and_not_the_watched_replications(clock):
    """Half of the variance is out of reach, so no gain repays a replication that costs treble."""

    def half_hidden(seed, rng):
        return 10 + rng.uniform(0, 1) + hidden(seed)

    samples = clock(lambda made: made[-1].rows * ROW * (1 if is_plain(made[-1]) else 3))
    answer = estimate(simulation(half_hidden), abs_error=0.005, seed=1, cost="cpu", seconds=ROW)
    assert answer.technique == "crude" and len(answer.comparison) > 1
    assert sum(x.rows for x in samples if x.watched) <= 512
    assert answer.cpu_seconds < 1.25 * ROW * (1.96 / 0.005) ** 2 / 6


@pytest.mark.parametrize("seed", range(4))
def test_a_long_job_ends_within_about_two_percent_of_what_it_needs(seed):
    """The last stage closes the gap with 2% to spare, or else is a single task."""
    answer = estimate(simulation(hidden), abs_error=0.003, seed=seed, cost="cpu", seconds=ROW)
    assert 0.97 < ((answer.high - answer.low) / 2 / 0.003) ** 2 <= 1


@pytest.mark.parametrize("seed", range(8))
def test_a_long_job_knows_its_variance_as_well_as_a_plain_loop_does(seed):
    """From over 12,000 groups it is uncertain by 1%. The job aims up to 2% past the target."""
    answer = estimate(simulation(hidden), abs_error=0.002, seed=seed, cost="cpu", seconds=ROW)
    assert answer.evaluations / ((1.96 / 0.002) ** 2 / 12) == pytest.approx(1.01, abs=0.04)
    assert answer.runs > 12_000
