"""What the techniques for a finite chain need to know."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

import vrbench as vb

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class StoppedChain(vb.Sampled, Protocol):
    """Show the finite Markov chain that it runs until a target is entered.

    The response is 0 unless the chain enters the target by the horizon. If it does, the response is
    the sum of `visit_rewards` from that entry until the chain stops: for a probability, the target
    states stop it and have a reward of 1. A model with an `estimand` has this as its first output,
    and the others, such as the length of a cycle, are taken from `sample`.

    Every member is read in every run, so the model should keep what it has worked out.

    - `jump_matrix`: the probabilities of the next state, as a SciPy CSR array. An empty row stops
      the chain, as for a taboo state, or a copy of the start that stands for a return to it.
    - `exit_rates`: the rate of each state's exponential holding time.
    - `discrete_time`: whether a holding time t counts as floor(t) + 1 steps. A state that is left
      with probability q at each step has the rate -log(1 - q).
    - `horizon`: the time allowed, which may be infinite.
    - `start_state`, and `target_states`, a mask.
    - `visit_rewards`: one for each state.
    - `home_state`: a state outside the target that the chain keeps coming back to, or -1.
    - `nearness`: for each state, a rough chance of entering the target before the home state. It is
      1 in the target, and 0 only where there is no such chance.
    - `likeliest_states`: those on the likeliest path from the start, short of the target.
    - `failure_jumps`: a mask over `jump_matrix.data`, of the jumps that make things worse.
    """

    @property
    def jump_matrix(self) -> csr_array: ...
    @property
    def exit_rates(self) -> vb.Array: ...
    @property
    def discrete_time(self) -> bool: ...
    @property
    def horizon(self) -> float: ...
    @property
    def start_state(self) -> int: ...
    @property
    def target_states(self) -> NDArray[np.bool_]: ...
    @property
    def visit_rewards(self) -> vb.Array: ...
    @property
    def home_state(self) -> int: ...
    @property
    def nearness(self) -> vb.Array: ...
    @property
    def likeliest_states(self) -> NDArray[np.intp]: ...
    @property
    def failure_jumps(self) -> NDArray[np.bool_]: ...
