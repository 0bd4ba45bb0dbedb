"""Where controls come from: the model, or its inputs."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

import vrbench as vb

_MOST = 64  # beyond this, the q^2 products of a row cost more than simulating its inputs
_MOST_POLYNOMIALS = 32
_LEAD = 32
_ROUNDING = 1e-13


class Observations(ABC):
    """Maps what a model takes to rows of responses followed by controls of mean zero."""

    q: int
    noise: vb.Array  # for each control, the spread that is no more than rounding

    def __init__(self, model: Any) -> None:
        self.model = model
        self.estimand = getattr(model, "estimand", None)

    @abstractmethod
    def __call__(self, inputs: Any) -> vb.Array: ...

    def _columns(self, responses: Any, rows: int) -> vb.Array:
        """The columns of a block, with the responses filled in and room for the controls."""
        y = np.asarray(responses)
        if y.shape[:1] != (rows,) or y.ndim > 1 + (self.estimand is not None):
            raise vb.UsageError(
                f"the model returned responses of shape {y.shape}; expected one for each of "
                f"{rows} replications"
            )
        columns = np.empty((y.size // rows + self.q, rows))
        columns[: y.size // rows] = y.T
        return columns


class OwnControls(Observations):
    """The side outputs of a `Controlled` model."""

    def __init__(self, model: vb.Controlled) -> None:
        super().__init__(model)
        self._means = np.asarray(model.control_means, dtype=np.float64).reshape(-1, 1)
        self.q, self.noise = len(self._means), np.empty(0)

    def __call__(self, inputs: Any) -> vb.Array:
        rows = inputs.n if isinstance(inputs, vb.Streams) else len(inputs)
        pair = self.model.controlled(inputs)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise vb.UsageError("`controlled` must return a pair: the responses and the controls")
        x = np.asarray(pair[1], dtype=np.float64)
        if x.shape != (rows, self.q) and (x.shape, self.q) != ((rows,), 1):
            raise vb.UsageError(
                f"`controlled` returned controls of shape {x.shape}; expected {(rows, self.q)}, "
                "a row for each replication and a column for each of `control_means`"
            )
        x = x.reshape(rows, self.q).T
        if not len(self.noise):
            self.noise = _ROUNDING * np.abs(x[:, :4]).max(axis=1)
        columns = self._columns(pair[0], rows)
        np.subtract(x, self._means, out=columns[len(columns) - self.q :])
        return columns.T


class InputControls(Observations):
    """Legendre polynomials of the uniforms, summed over groups of them where there are many."""

    def __init__(self, model: Any, n: int, degree: int | None = None) -> None:
        super().__init__(model)
        if hasattr(model, "response"):
            self._groups = _stretches(model.dim, n)
        else:
            self._draws = max(getattr(model, "lead", _LEAD) // len(model.streams), 1)
            self._groups = _octaves(len(model.streams), self._draws)
        count = int(self._groups.max()) + 1
        alone = count == len(self._groups)
        self._degree = degree or (min(max(_MOST_POLYNOMIALS // count, 1), 3) if alone else 1)
        self.q = count * self._degree
        self.noise = np.full(self.q, _ROUNDING)

    def __call__(self, inputs: Any) -> vb.Array:
        if isinstance(inputs, vb.Streams):
            firsts = [inputs.block(s, 0, self._draws).T for s in range(len(inputs.names))]
            u, y = np.concatenate(firsts), self.model.simulate(inputs)
        else:
            u, y = np.ascontiguousarray(inputs.T), self.model.response(inputs)
        columns = self._columns(y, u.shape[1])
        _legendre(u, self._groups, self._degree, columns[-self.q :])
        return columns.T


def best_controls(model: Any, n: int) -> Observations:
    """The model's own controls if it has any; otherwise those of its inputs."""
    if vb.has(model, vb.Controlled) and (own := OwnControls(model)).q:
        return own
    return InputControls(model, n)


def _stretches(dim: int, n: int) -> NDArray[np.int64]:
    """A group for each input, or else for the odd and the even ones in each stretch of inputs.

    Neighbours tend to act alike, unless two kinds alternate, as arrivals and services do.
    """
    index = np.arange(dim)
    if dim <= _MOST:
        return index
    return index * (min(_MOST, max(n // 4, 2)) // 2) // dim * 2 + index % 2


def _octaves(streams: int, draws: int) -> NDArray[np.int64]:
    """For each stream, groups of 1, 1, 2, 4, ... draws: late ones are less often used."""
    octave = np.frexp(np.arange(draws))[1].astype(np.int64)
    return np.asarray((np.arange(streams)[:, None] * (octave[-1] + 1) + octave).ravel() % _MOST)


@vb.jit
def _legendre(u: vb.Array, groups: NDArray[np.int64], degree: int, out: vb.Array) -> None:
    out[:] = 0.0
    for j in range(len(u)):
        for power in range(degree):
            row = out[groups[j] * degree + power]
            for i in range(len(row)):
                x = 2 * u[j, i] - 1
                row[i] += x if power == 0 else 3 * x * x - 1 if power == 1 else (5 * x * x - 3) * x
