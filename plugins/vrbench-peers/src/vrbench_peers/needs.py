"""What the peers need to know about a model. A model has a capability by having its members."""

from typing import Protocol

import vrbench as vb


class MarginFormula(vb.LimitState, Protocol):
    """Write its margin as a formula.

    `margin_formula` is an expression in x0, x1, ... for OpenTURNS's `SymbolicFunction`.
    """

    @property
    def margin_formula(self) -> str: ...


class AsianCall(vb.Sampled, Protocol):
    """State the terms of an arithmetic Asian call under Black and Scholes.

    The stock is observed at `fixings` evenly spaced times, the last at `maturity`.
    `from_gaussian(w)` gives the discounted payoff for each row of Brownian values at those times.
    """

    spot: float
    strike: float
    rate: float
    sigma: float
    maturity: float
    fixings: int

    def from_gaussian(self, w: vb.Array, /) -> vb.Array: ...


class EmptyQueue(vb.Sampled, Protocol):
    """State the rates of an M/M/1 queue that starts empty.

    `arrival` and `service` are rates. The response is the mean wait before service of the first
    `customers`.
    """

    arrival: float
    service: float
    customers: int


class CentralServer(vb.Sampled, Protocol):
    """Name one of Lavenberg and Welch's central-server networks.

    `network` is a row of their table 1, and `center` counts from 1, the terminals. The answer is
    the given `moment` of the steady-state wait there or, if the model has a `within` other than
    None, the chance that the wait is at most that. `scv` is the squared coefficient of variation
    of service there. A replication spans `events` departures.
    """

    network: int
    center: int
    moment: int
    scv: float
    events: int
