"""`vrbench estimate` against the loop that an analyst would write, both timed from outside.

The loop is told how many replications the target needs, from a long pilot that is not charged.
A library that is not installed is skipped. A shared machine's speed can halve for seconds at a
time, so the two take turns, and each is judged by its median CPU time. The seconds that a
replication takes are those of each side's quickest turn, which was disturbed least.
"""

import json
import math
import resource
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

FOLDER = Path(__file__).parent
SEEDS, TURNS = 5, 3
# function: its library, the relative error asked, and the replications of the pilot
MODELS = {
    "treatment_centre": ("treat_sim", 0.05, 1000),
    "continuous_review": ("simopt", 0.05, 10_000),
    "base_stock": ("stockpyl", 0.03, 600),
    "epidemic": ("EoN", 0.05, 5000),
    "decay": ("gillespy2", 0.02, 2000),
    "project": ("random", 0.002, 200_000),
}
LOOP = """
import json, random, statistics, sys, time
from published import {name} as replicate

seeds = random.Random({seed}).sample(range(2**31), {count})
values = [float(replicate(seeds.pop()))]
start = time.process_time()
values += [float(replicate(seed)) for seed in seeds]
seconds = (time.process_time() - start) / len(seeds)
mean = statistics.fmean(values)
variance = sum((x - mean) ** 2 for x in values) / len(seeds)
json.dump({{"mean": mean, "deviation": variance**0.5, "seconds": seconds}}, sys.stdout)
"""


class Timed(NamedTuple):
    result: dict
    cpu: float
    wall: float


def timed(*words):
    def cpu():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, start = cpu(), time.monotonic()
    done = subprocess.run([sys.executable, *map(str, words)], cwd=FOLDER, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return Timed(json.loads(done.stdout), cpu() - before, time.monotonic() - start)


def loop(name, count, seed):
    return timed("-c", LOOP.format(name=name, count=count, seed=seed))


def estimate(name, error, seed, jobs, store):
    words = "--rel-error", error, "--seed", seed, "-j", jobs, "--format", "json", "--store", store
    return timed("-m", "vrbench", "estimate", f"published.py:{name}", "--fresh", *words)


def seeds_of(bench):
    """Seed 0 is the pilot's."""
    return range(bench.seed * SEEDS + 1, (bench.seed + 1) * SEEDS + 1)


def median_run(runs):
    return sorted(runs, key=lambda run: run.cpu)[len(runs) // 2]


@cache
def pilot(name):
    library, _, count = MODELS[name]
    pytest.importorskip(library)
    return loop(name, count, 0).result


def replications(name, half_width):
    return math.ceil((1.96 * pilot(name)["deviation"] / half_width) ** 2)


@pytest.mark.parametrize("name", MODELS)
def exp_one_worker_costs_little_more_than_the_loop(bench, name, tmp_path):
    """At most 1.25 times its CPU time, plus 3 s; and 1.15 times its replications, plus 40.

    The `crude_` figures are within 25% of the loop's for the same interval, in the median.
    """
    known, error, rows = pilot(name), MODELS[name][1], []
    count = replications(name, error * known["mean"])
    known_error = known["deviation"] / math.sqrt(MODELS[name][2])
    estimate(name, error, 0, 1, tmp_path)  # so that compiled code is in its cache
    for seed in seeds_of(bench):
        turns = [
            (loop(name, count, seed), estimate(name, error, seed, 1, tmp_path))
            for _ in range(TURNS)
        ]
        theirs, (answer, cpu, _) = map(median_run, zip(*turns, strict=True))
        needed = replications(name, 1.96 * answer["stderr"])
        gap = (answer["estimate"] - known["mean"]) / math.hypot(answer["stderr"], known_error)
        loop_seconds = min(run.result["seconds"] for run, _ in turns)
        crude_seconds = min(run.result["crude_seconds"] for _, run in turns)
        said = answer["crude_evaluations"], crude_seconds, answer["cpu_seconds"]
        truly = needed, needed * loop_seconds, cpu
        costs = count, answer["evaluations"], theirs.cpu, cpu, 1.25 * theirs.cpu + 3
        rows.append((seed, *costs, gap, *np.divide(said, truly)))
        is_excused = cpu < theirs.cpu or "more replications than" in answer["note"]
        assert answer["evaluations"] <= 1.15 * count + 40 or is_excused
    headers = "seed", "loop n", "our n", "loop CPU", "our CPU", "allowed", "gap, in errors"
    bench.table((*headers, "crude n / true", "crude s / true", "CPU / true"), rows)
    *_, cpu, allowed, gaps, crude_evaluations, crude_seconds, own = np.transpose(rows)
    assert (cpu <= allowed).all() and (abs(gaps) < 4).all()
    assert np.median([crude_evaluations, crude_seconds, own], axis=1) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("name", MODELS)
def exp_two_workers_shorten_a_minute(bench, name, tmp_path):
    """To at most 0.65 of the loop's wall time, in the median of five seeds.

    `crude_seconds` is within 25% of the loop's for the same interval, in the median too.
    """
    known = pilot(name)
    count = round(60 / known["seconds"])
    error = 1.96 * known["deviation"] / math.sqrt(count) / known["mean"]
    rows = []
    for seed in seeds_of(bench):
        theirs = loop(name, count, seed)
        answer, _, wall = estimate(name, error, seed, 2, tmp_path)
        truly = replications(name, 1.96 * answer["stderr"]) * theirs.result["seconds"]
        ratios = wall / theirs.wall, answer["crude_seconds"] / truly
        rows.append((seed, count, answer["evaluations"], theirs.wall, wall, *ratios))
    bench.table(("seed", "loop n", "our n", "loop, s", "ours, s", "ratio", "crude s / true"), rows)
    *_, ratio, crude_seconds = np.median(rows, axis=0)
    assert ratio <= 0.65 and crude_seconds == pytest.approx(1, abs=0.25)
