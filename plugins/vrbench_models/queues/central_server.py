"""Lavenberg and Welch's central-server model of an interactive computer system."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

import vrbench as vb
from vrbench_models.queues.central_server_events import Plan, run
from vrbench_models.queues.central_server_laws import Network
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class CentralServer:
    """The steady-state wait before service at one centre of a closed queueing network.

    `network` is a row of table 1 of Lavenberg and Welch, "Using Conditional Expectation to Reduce
    Variance in Discrete Event Simulation". Centre 1 is the terminals, where nobody waits, 2 the
    processor, and the rest are devices. The answer is the wait's first or second `moment`, or with
    `within=x` the chance that it is at most x. Service is exponential, unless `scv` gives the
    chosen centre a two-phase law with that squared coefficient of variation (0.5 is Erlang's).

    A replication is `events` departures of the stationary network, and gives the sum and the
    number of its observations. The controls are each centre's standardised service times, summed.
    """

    network: int = 1
    center: int = 3
    moment: int = 1
    within: float | None = None
    scv: float = 1.0
    events: int = 2000

    def __post_init__(self) -> None:
        check_range(self, "network", 1, 8, whole=True)
        check_range(self, "center", 2, 4 if self.network <= 4 else 6, whole=True)
        check_range(self, "moment", 1, 2, whole=True)
        check_range(self, "scv", 0.5, 25)
        check_range(self, "events", 500, 10**7, whole=True)
        if self.within is not None:
            check_range(self, "within", 0, 1e6)
            if self.moment != 1:
                raise ValueError(f"give within={self.within!r} or moment={self.moment!r}, not both")

    @property
    def streams(self) -> tuple[str, ...]:
        centres = range(1, len(self._network.means) + 1)
        return ("start", "routing", *(f"service {j}" for j in centres))

    @staticmethod
    def estimand(mu: vb.Array) -> float:
        return float(mu[0] / mu[1])

    def simulate(self, streams: vb.Streams, conditional: bool = False) -> vb.Array:
        return run(streams, self._plan, conditional)[:2].T

    @property
    def control_means(self) -> vb.Array:
        """Zero by Wald's identity: whether a service time is used is settled before its value."""
        return np.zeros(len(self._network.means))

    def controlled(
        self, streams: vb.Streams, conditional: bool = False
    ) -> tuple[vb.Array, vb.Array]:
        outputs = run(streams, self._plan, conditional).T
        return outputs[:, :2], outputs[:, 2:] / self._control_deviations

    def conditional(self) -> vb.Sampled:
        """Observe the expected wait, given the state, of everyone who might have gone there.

        The state is the number at the centre and the elapsed time of the service in progress.
        """
        return vb.derive(  # type: ignore[no-any-return]
            self,
            simulate=partial(self.simulate, conditional=True),
            controlled=partial(self.controlled, conditional=True),
            control_means=self.control_means,
        )

    def truth(self) -> float | vb.Reference:
        """From the product form or, where there is none, the Markov chain's balance equations."""
        value = float(np.vdot(self._network.found(), self._network.waits(self.moment, self.within)))
        return value if self.scv == 1 else vb.Reference(value, 1e-9 * value, "balance equations")

    @cached_property
    def _network(self) -> Network:
        return Network(int(self.network), int(self.center) - 1, float(self.scv))

    @cached_property
    def _control_deviations(self) -> vb.Array:
        variances = self._network.means**2 * self._network.visits * self.events
        variances[self.center - 1] *= self.scv
        return np.sqrt(variances)

    @cached_property
    def _plan(self) -> Plan:
        network = self._network
        starts = network.flows.cumsum()
        return Plan(
            network.means,
            network.routes,
            network.states,
            starts / starts[-1],
            network.waits(self.moment, self.within),
            network.watched,
            network.scv,
            int(self.events),
            int(self.moment),
            -1.0 if self.within is None else float(self.within),
        )
