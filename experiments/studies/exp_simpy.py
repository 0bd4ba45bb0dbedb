"""Unchanged SimPy models: what the techniques gain on them, and what the streams cost."""

import time

import numpy as np
import pytest

import vrbench as vb

simpy = pytest.importorskip("simpy")

MEAN_WAIT = 2.0834891227  # of the first 30 customers of an empty M/M/1 queue with load 0.8


@vb.simulation(truth=MEAN_WAIT)
def nested_functions(rng):
    """Thirty arrivals, each drawing its service time when its turn comes."""
    env, waits = simpy.Environment(), []
    server = simpy.Resource(env)

    def customer():
        arrived = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(rng.exponential(1.0))

    def arrivals():
        for _ in range(30):
            yield env.timeout(rng.exponential(1 / 0.8))
            env.process(customer())

    env.process(arrivals())
    env.run()
    return np.mean(waits)


class Bank:
    def __init__(self, rng):
        self.env, self.rng, self.waits = simpy.Environment(), rng, []
        self.teller, self.done = simpy.Resource(self.env), self.env.event()

    def delay(self, rate):
        return self.env.timeout(self.rng.exponential(scale=1 / rate))

    def arrivals(self):
        while True:
            self.env.process(self.customer(self.env.now))
            yield self.delay(0.8)

    def customer(self, arrived):
        with self.teller.request() as turn:
            yield turn
            self.waits.append(self.env.now - arrived)
            if len(self.waits) == 30:
                self.done.succeed()
            yield self.delay(1.0)


@vb.simulation(truth=MEAN_WAIT)
def class_with_helper(rng):
    """Endless arrivals, a stop at the thirtieth service, and one line that makes every draw."""
    bank = Bank(rng)
    bank.env.process(bank.arrivals())
    bank.env.run(bank.done)
    return sum(bank.waits[:30]) / 30


@vb.simulation(truth=MEAN_WAIT)
def arrays_first(rng):
    """All the times drawn beforehand, as arrays."""
    env, waits = simpy.Environment(), []
    server = simpy.Resource(env)

    def customer(arrival, service):
        yield env.timeout(arrival)
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(service)

    arrivals = rng.exponential(1.25, size=30).cumsum()
    for arrival, service in zip(arrivals, rng.exponential(size=30), strict=True):
        env.process(customer(arrival, service))
    env.run()
    return np.mean(waits)


def exp_a_latin_hypercube_doubles_the_efficiency_of_a_simpy_queue(bench):
    """On the M/M/1 queue it is more than twice as efficient as crude.

    Two thirds of the variance is a sum of effects of single draws, so it gains about 3. A budget
    of 1 s measures that only to within a factor of 2; hence the many runs here.
    """
    results = bench.compare([nested_functions], ["latin-hypercube"], n=32, runs=700)
    results["nested-functions", "latin-hypercube"].assert_more_efficient_than(by=2)


def exp_the_gain_does_not_depend_on_how_the_queue_is_written(bench):
    """It beats crude on other natural ways of writing the queue too."""
    results = bench.compare([class_with_helper, arrays_first], ["latin-hypercube"], n=16, runs=200)
    for model in "class-with-helper", "arrays-first":
        results[model, "latin-hypercube"].assert_more_efficient_than()


def exp_streams_add_under_a_quarter_to_a_simpy_model(bench):
    """A replication on streams costs under 25% more than one on NumPy's own generator."""
    rng, rows = np.random.default_rng(bench.seed), []
    for model in nested_functions, class_with_helper, arrays_first:
        streams = vb.Streams.from_uniforms(model.streams, vb.uniforms(rng, 32, model.lead + 1))
        calls = (model.sample, 32, rng), (model.simulate, streams), (model.controlled, streams)
        seconds = np.array([[_seconds(*call) for call in calls] for _ in range(25)])
        extra = 100 * (np.median(seconds[:, 1:] / seconds[:, :1], axis=0) - 1)
        rows.append([model.__name__, 1e6 * np.median(seconds[:, 0]) / 32, *extra])
    bench.table(["model", "crude, microseconds", "streams, % more", "with controls, % more"], rows)
    assert max(row[2] for row in rows) < 25


def _seconds(function, *args):
    start = time.process_time()
    function(*args)
    return time.process_time() - start
