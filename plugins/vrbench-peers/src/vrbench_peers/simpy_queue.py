"""The M/M/1 queue as a plain SimPy model."""

import random
from collections.abc import Generator
from typing import Any

import numpy as np
import vrbench as vb

from vrbench_peers.needs import EmptyQueue
from vrbench_peers.seeds import seed


@vb.technique(needs=EmptyQueue, min_n=2, max_n=2**20, source="SimPy")
def simpy_mm1(model: EmptyQueue, n: int, rng: np.random.Generator) -> vb.Estimate:
    """Direct simulation in SimPy: a process for each customer, and a resource for the server."""
    draws = random.Random(seed(rng))
    return vb.Estimate.from_sample([_mean_wait(model, draws) for _ in range(n)])


def _mean_wait(model: EmptyQueue, draws: random.Random) -> float:
    import simpy

    env = simpy.Environment()
    server, waits = simpy.Resource(env), list[float]()

    def customer() -> Generator[simpy.Event, Any, None]:
        arrived = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(draws.expovariate(model.service))

    def source() -> Generator[simpy.Event, Any, None]:
        for _ in range(model.customers):
            env.process(customer())
            yield env.timeout(draws.expovariate(model.arrival))

    env.process(source())
    env.run()
    return sum(waits) / len(waits)
