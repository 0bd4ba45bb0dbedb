"""Lavenberg and Welch's central-server network as a plain SimPy model."""

import math
import random
from collections.abc import Generator
from itertools import accumulate
from typing import Any

import numpy as np
import vrbench as vb

from vrbench_peers.needs import CentralServer
from vrbench_peers.seeds import seed

_TERMINALS, _PROCESSOR = 0, 1
_DEVICES = ((1.39, 12.5), (0.694, 6.25), (2.78, 2.78, 25.0, 25.0), (1.39, 1.39, 12.5, 12.5))
_ROUTES = {4: (0.2, 0, 0.72, 0.08), 6: (0.2, 0, 0.36, 0.36, 0.04, 0.04)}  # from the processor


@vb.technique(needs=CentralServer, estimands=True, min_n=1, max_n=2**20, source="SimPy")
def simpy_central_server(model: CentralServer, n: int, rng: np.random.Generator) -> vb.Estimate:
    """Direct simulation in SimPy: a process for each customer, and a resource for each server.

    A replication opens on an arrival at the centre, in the steady state, and observes as many waits
    as `events` departures bring there on average. So it has no start-up bias.
    """
    if model.scv != 1:
        raise vb.NotApplicable("the SimPy model has exponential service only")
    draws = random.Random(seed(rng))
    return vb.Estimate.from_sample([_replicate(model, draws) for _ in range(n)])


def _replicate(model: CentralServer, draws: random.Random) -> float:
    import simpy

    means = (100.0, 1.0, *_DEVICES[(model.network - 1) // 2])
    centres, routes, watched = range(len(means)), _ROUTES[len(means)], model.center - 1
    visits = [1 if centre == _PROCESSOR else routes[centre] for centre in centres]
    wanted, thresholds = round(model.events * visits[watched] / 2), list(accumulate(routes))
    env = simpy.Environment()
    servers, waits, done = [simpy.Resource(env) for _ in centres], list[float](), env.event()

    def customer(centre: int, counted: bool) -> Generator[simpy.Event, Any, None]:
        while True:
            service = draws.expovariate(1 / means[centre])
            if centre == _TERMINALS:
                yield env.timeout(service)
            else:
                arrived = env.now
                with servers[centre].request() as turn:
                    yield turn
                    if counted and centre == watched:
                        waits.append(env.now - arrived)
                        if len(waits) == wanted:
                            done.succeed()
                    yield env.timeout(service)
            if centre == _PROCESSOR:
                [centre] = draws.choices(centres, cum_weights=thresholds)
            else:
                centre = _PROCESSOR
            counted = True

    # An arrival finds the steady state of the network with one customer fewer.
    others = 14 if model.network % 2 else 24
    for centre in _places(np.multiply(visits, means), others, draws):
        env.process(customer(centre, counted=False))
    env.process(customer(watched, counted=True))
    env.run(done)
    sample, within = np.array(waits[:wanted]), getattr(model, "within", None)
    return float(np.mean(sample**model.moment if within is None else sample <= within))


def _places(demands: vb.Array, customers: int, draws: random.Random) -> list[int]:
    """Each customer's centre, drawn from the product form through Buzen's convolutions."""
    factors = demands[:, None] ** np.arange(customers + 1)
    factors[_TERMINALS] /= [float(math.factorial(k)) for k in range(customers + 1)]
    constants = list(accumulate(factors, np.convolve))
    places: list[int] = []
    for centre in range(len(demands) - 1, _TERMINALS, -1):
        left = customers - len(places)
        weights = factors[centre, : left + 1] * constants[centre - 1][left::-1]
        places += [centre] * draws.choices(range(left + 1), weights.tolist())[0]
    return places + [_TERMINALS] * (customers - len(places))
