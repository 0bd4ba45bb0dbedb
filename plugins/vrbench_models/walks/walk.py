"""What the models of this field share: a Markov random walk that may pass a level."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

import vrbench as vb


class Steps(NamedTuple):
    """The law of a walk's steps. With one state they are independent.

    The state moves by `transitions`, starting from the law `initial`. In the state z that it moves
    to, the step is shifts[z] + G - L. The gain G is a sum of `gains` exponentials of rate
    `gain_rate`, and the loss L one of `losses` exponentials of rate loss_rates[z].
    """

    initial: vb.Array
    transitions: vb.Array
    shifts: vb.Array
    gains: int
    gain_rate: float
    losses: int
    loss_rates: vb.Array


class Walk(ABC):
    """Gives a model that states its `law` a simulation and the capability `RandomWalk`."""

    streams = ("state", "gain", "loss")
    indicator = True

    @property
    @abstractmethod
    def law(self) -> Steps: ...

    @property
    @abstractmethod
    def walk_steps(self) -> float: ...

    @property
    @abstractmethod
    def walk_level(self) -> float: ...

    @cached_property
    def floor(self) -> float:
        """Where plain sampling gives up on a walk that has no last step."""
        return -math.inf

    @property
    def walk_transitions(self) -> vb.Array:
        return self.law.transitions

    def step_cumulants(self, theta: float) -> vb.Array:
        law = self.law
        if law.gains and theta >= law.gain_rate:
            return np.full(len(law.shifts), math.inf)
        gain = -law.gains * math.log1p(-theta / law.gain_rate) if law.gains else 0.0
        loss: vb.Array = law.losses * np.log1p(theta / law.loss_rates)
        return theta * law.shifts + gain - loss

    def twisted_walks(self, streams: vb.Streams, theta: float, transitions: vb.Array) -> vb.Array:
        law = self.law
        twisted = law._replace(
            transitions=transitions,
            gain_rate=law.gain_rate - theta,
            loss_rates=law.loss_rates + theta,
        )
        return _walks(streams, twisted, self.walk_steps, self.walk_level, -math.inf)

    def simulate(self, streams: vb.Streams) -> vb.Array:
        ends = _walks(streams, self.law, self.walk_steps, self.walk_level, self.floor)
        return (ends[0, :] > self.walk_level).astype(float)


@vb.jit(forceinline=True, _nrt=False)
def _erlang(streams: vb.Streams, i: int, stream: int, step: int, phases: int) -> float:
    product = 1.0
    for phase in range(phases):
        product *= vb.draw(streams, i, stream, step * phases + phase)
    return -math.log(product) if phases else 0.0


@vb.jit(forceinline=True, _nrt=False)
def _choose(chances: vb.Array, u: float) -> int:
    state = 0
    for k in range(len(chances) - 1):
        u -= chances[k]
        state += u > 0
    return state


@vb.jit
def _walks(streams: vb.Streams, law: Steps, steps: float, level: float, floor: float) -> vb.Array:
    ends, modulated = np.empty((4, len(streams.keys))), len(law.initial) > 1
    gain_mean, loss_means = 1 / law.gain_rate, 1 / law.loss_rates
    ceiling = level if steps == np.inf else np.inf
    for i in range(len(streams.keys)):
        first = state = _choose(law.initial, vb.draw(streams, i, 0, 0))
        height, step = 0.0, 0
        while step < steps and floor < height <= ceiling:
            if modulated:
                state = _choose(law.transitions[state], vb.draw(streams, i, 0, step + 1))
            gain = _erlang(streams, i, 1, step, law.gains) * gain_mean
            loss = _erlang(streams, i, 2, step, law.losses) * loss_means[state]
            height, step = height + (law.shifts[state] + gain - loss), step + 1
        ends[0, i], ends[1, i], ends[2, i], ends[3, i] = height, step, first, state
    return ends
