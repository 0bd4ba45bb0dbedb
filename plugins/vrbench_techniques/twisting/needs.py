"""What twisting needs to know."""

from typing import Protocol

import vrbench as vb


class RandomWalk(vb.Streamed, Protocol):
    """Run its random walk with exponentially twisted steps.

    A state Z moves by the irreducible matrix `walk_transitions`, and each step of the walk S has a
    law that depends on the state just moved to. Independent steps have the matrix [[1]]. The
    response is 1 if S is above `walk_level` after `walk_steps` steps. If `walk_steps` is infinite,
    the drift is negative and the response is 1 if S is ever above the level.
    """

    @property
    def walk_transitions(self) -> vb.Array: ...
    @property
    def walk_steps(self) -> float: ...
    @property
    def walk_level(self) -> float: ...

    def step_cumulants(self, theta: float, /) -> vb.Array:
        """log E exp(theta X) of a step X in each state, for theta >= 0; inf where it diverges."""

    def twisted_walks(
        self, streams: vb.Streams, theta: float, transitions: vb.Array, /
    ) -> vb.Array:
        """Walks with the given transitions, and each step's density multiplied by exp(theta x).

        The first state keeps its law. A walk with no last step stops when it passes the level. The
        result has four rows: the final S, the number of steps, and the first and the last state.
        """
