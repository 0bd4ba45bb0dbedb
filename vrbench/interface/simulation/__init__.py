"""Ordinary simulation code as a model.

Glynn notes that a simulation's own inputs offer both controls and synchronisation. To get at them
without touching the code, a technique's runs hand it a `generator` that draws from the technique's
streams by the inversion formulas of `laws`, one stream for each of the call `sites` that a short
`discovery` finds. `supply` buffers the draws, and `controls` sums them.
"""

import inspect
import reprlib
from collections.abc import Iterator
from contextvars import ContextVar
from functools import cached_property
from itertools import repeat
from typing import Any, Self

import numpy as np

from vrbench.errors import ShapeError
from vrbench.interface.functions import FunctionModel
from vrbench.interface.models import checked
from vrbench.interface.simulation.controls import choose
from vrbench.interface.simulation.discovery import Stream, discover
from vrbench.interface.simulation.generator import InvertingGenerator, Opener
from vrbench.interface.simulation.sites import Sites
from vrbench.interface.simulation.supply import Tape, rows, seeds
from vrbench.kit.compiled import Array
from vrbench.kit.moments import blocks
from vrbench.kit.seeds import fresh_generators
from vrbench.kit.streams import Streams

_LONGEST_LEAD = 512

# True while continuing a stored run whose replications drew, one after another, from one generator.
SHARES_RNG = ContextVar("shares_rng", default=False)


class Simulation(FunctionModel):
    """One replication of code that draws from a `numpy.random.Generator`."""

    argument = "rng"

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Plain sampling, by NumPy's own generator: a new one for each replication.

        So it is under every technique. A shared one would never advance if the code only copied it.
        """
        rngs = repeat(rng, n) if SHARES_RNG.get() else fresh_generators(rng, n)
        return self._checked([self.function(each, **self.parameters) for each in rngs])

    @property
    def streams(self) -> tuple[str, ...]:
        """Never empty, so that techniques can share columns out among them."""
        return tuple(stream.name for stream in self._found) or ("unused",)

    @property
    def lead(self) -> int:
        """Enough columns, dealt to the streams in turn, for the busiest one's typical run."""
        busiest = max((stream.typical for stream in self._found), default=0)
        return min(busiest * len(self._found), _LONGEST_LEAD)

    def simulate(self, streams: Streams) -> Array:
        return np.concatenate([self._run(block)[0] for block in self._blocks(streams)])

    @property
    def control_means(self) -> Array:
        return np.zeros(sum(len(sums.ends) for sums in choose(self._found)))

    def controlled(self, streams: Streams) -> tuple[Array, Array]:
        chosen, responses, sums = choose(self._found), [], []
        for block in self._blocks(streams):
            outputs, used = self._run(block)
            responses.append(outputs)
            columns = [each.of(block, used[:, each.stream]) for each in chosen]
            sums.append(np.hstack([np.empty((block.n, 0)), *columns]))
        return np.concatenate(responses), np.concatenate(sums)

    @cached_property
    def _found(self) -> tuple[Stream, ...]:
        return discover(self._replicate)

    @cached_property
    def _sites(self) -> Sites:
        return Sites(getattr(self.function, "__code__", self._replicate.__code__))

    def _at(self, /, **parameters: Any) -> Self:
        other = super()._at(**parameters)
        vars(other).pop("_found", None)
        return other

    def _blocks(self, streams: Streams) -> Iterator[Streams]:
        start = 0
        for size in blocks(streams.n, sum(stream.width for stream in self._found)):
            yield rows(streams, start, start + size)
            start += size

    def _run(self, streams: Streams) -> tuple[Array, Array]:
        """The responses, and how many draws each replication took from each stream."""
        tapes = {
            each.source: Tape(streams, i, each.law.base, each.width)
            for i, each in enumerate(self._found)
        }
        outputs, used = [], []
        for row, seed in enumerate(seeds(streams)):
            cursors = {source: tape.cursor(row) for source, tape in tapes.items()}
            outputs.append(self._replicate(seed, cursors.get))
            used.append([cursor.used for cursor in cursors.values()])
        return self._checked(outputs), np.array(used)

    def _replicate(self, seed: Any, open_stream: Opener) -> Any:
        rng = InvertingGenerator(np.random.SFC64(seed), open_stream, self._sites)
        return self.function(rng, **self.parameters)

    def _checked(self, outputs: list[Any]) -> Array:
        try:
            return checked(self, outputs, len(outputs))
        except ValueError:
            raise ShapeError(self._complaint(outputs)) from None

    def _complaint(self, outputs: list[Any]) -> str:
        shape = _shape(outputs[0]) if self.estimand else ()
        fits = shape is not None and len(shape) < 2
        odd = next((each for each in outputs if not fits or _shape(each) != shape), outputs[0])
        found, wanted, advice = reprlib.repr(odd), "one number", ""
        if self.estimand:
            wanted = "equally many numbers"
        elif odd is None:
            advice = " Is a `return` missing?"
        elif inspect.isgenerator(odd):
            found, advice = "a generator", " Decorate the function that runs it, as `env.run` does."
        elif _shape(odd):
            advice = " Return one of them, or combine their means with `estimand=`."
        name = self.__vrbench__.name
        return f"model {name!r} returned {found}; expected {wanted} for each replication.{advice}"


def _shape(output: Any) -> tuple[int, ...] | None:
    """The shape of an array of real numbers; None for anything else."""
    try:
        values = np.asarray(output)
    except ValueError:
        return None
    return values.shape if values.dtype.kind in "biuf" else None
