"""What the renewal estimators need of a model."""

from collections.abc import Callable
from typing import Any, Protocol

import vrbench as vb

Term = Callable[[vb.Array, vb.Array], vb.Array]


class Renewing(vb.Streamed, Protocol):
    """Show the interarrival law and the paths of the renewals that it counts.

    Its response is N(t), the number of renewals by a time t.

    `renewal_law` is the continuous law of the gaps, with the `cdf`, `logsf`, `isf` and `mean` of a
    frozen SciPy distribution.

    `renewal_paths(streams, term=None)` returns four rows with one column for each replication:
    N(t); the age, t less the time of the last renewal; the time of the first renewal after t; and
    the sum of `term(u, left)` over the N(t) gaps that end by t. There the gap is
    `renewal_law.isf(u)`, and `left` is t less the time at which it began. `term` acts on arrays,
    element by element.
    """

    @property
    def renewal_law(self) -> Any: ...

    def renewal_paths(self, streams: vb.Streams, term: Term | None = None, /) -> vb.Array: ...
