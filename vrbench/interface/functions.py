"""Models that are written as one function."""

import copy
import numbers
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, update_wrapper
from typing import Any, Self

import numpy as np

from vrbench.errors import UsageError
from vrbench.interface.models import Declaration, checked, checked_margin, configure, plain_sample
from vrbench.interface.parameters import checked_name, hyphenate, keywords
from vrbench.kit.compiled import Array
from vrbench.kit.marginals import Marginals
from vrbench.kit.moments import Estimand, blocks


class FunctionModel:
    """A decorated function. Called with keywords alone, it gives the model at those parameters."""

    argument = "u"

    def __init__(
        self,
        function: Callable[..., Any],
        name: str | None,
        truth: Any,
        estimand: Estimand | None,
        defaults: dict[str, Any] | None = None,
    ) -> None:
        update_wrapper(self, function, updated=())
        self.function = function
        self.estimand = estimand
        self.parameters: dict[str, Any] = {}
        name = checked_name(hyphenate(function.__name__) if name is None else name)
        defaults = keywords(function, (self.argument,)) if defaults is None else defaults
        self.__vrbench__ = Declaration(name, defaults, truth, self._at, function)

    def __call__(self, *args: Any, **parameters: Any) -> Any:
        if args:
            return self.function(*args, **{**self.parameters, **parameters})
        return configure(self, parameters)

    def __repr__(self) -> str:
        return f"<model {self.__vrbench__.name}>"

    def _at(self, /, **parameters: Any) -> Self:
        other = copy.copy(self)
        other.parameters = parameters
        return other


class CubeFunction(FunctionModel):
    """A function of rows of uniforms."""

    dim: int
    vectorized = True
    sample = plain_sample

    def response(self, u: Array) -> Array:
        return self._in_blocks(self._evaluate, u)

    def _evaluate(self, x: Array) -> Array:
        return checked(self, self._call(x), len(x))

    def _call(self, x: Array) -> Any:
        if self.vectorized and not self._array_errors:
            try:
                return self.function(x, **self.parameters)
            except Exception as error:
                if isinstance(error, UsageError) or not self._takes_a_row(x[0]):
                    raise
                self._array_errors.append(traceback.TracebackException.from_exception(error))
        return [self.function(row, **self.parameters) for row in np.ascontiguousarray(x)]

    @cached_property
    def _array_errors(self) -> list[traceback.TracebackException]:
        """Why a function that failed on an array, and works on one row, is now called by rows."""
        return []

    def _takes_a_row(self, row: Any) -> bool:
        with suppress(Exception):
            result = self.function(row.copy(), **self.parameters)
            return isinstance(result, numbers.Real) or getattr(result, "shape", None) == ()
        return False

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_array_errors"}

    def _in_blocks(self, evaluate: Callable[[Array], Array], points: Array) -> Array:
        """Evaluate on cache-sized blocks with contiguous columns, whoever supplies the points.

        NumPy reduces along short rows up to ten times faster in this layout, and no technique
        should win or lose by how it happened to store its points.
        """
        points = np.asarray(points, dtype=np.float64)
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise ValueError(f"points must have shape (n, {self.dim}), not {points.shape}")
        rows = next(blocks(len(points), self.dim), 0)
        if rows == len(points):
            return evaluate(np.asfortranarray(points))
        starts = range(0, len(points), rows)
        return np.concatenate([evaluate(np.asfortranarray(points[i : i + rows])) for i in starts])


class InputFunction(CubeFunction):
    """A function of rows of independent inputs."""

    argument = "x"
    inputs: Marginals

    def response(self, u: Array) -> Array:
        return self._in_blocks(lambda block: self._outcome(self.inputs.from_uniforms(block)), u)

    def normal_response(self, z: Array) -> Array:
        """The response at the uniforms Phi(z), without losing time and tails by forming them."""
        return self._in_blocks(lambda block: self._outcome(self.inputs.from_normals(block)), z)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._outcome(self.inputs.sample(n, rng))

    def _outcome(self, x: Array) -> Array:
        return self._evaluate(x)


class MarginFunction(InputFunction):
    """A margin to failure; the response is 1 where it is at most 0."""

    indicator = True
    on_undefined: Callable[[int], None] | None = None  # is told of NaN margins, which then pass

    def margin(self, z: Array) -> Array:
        margins = self._in_blocks(lambda block: self._margin(self.inputs.from_normals(block)), z)
        if np.isnan(margins.min(initial=0.0)):
            first = np.isnan(margins).argmax()
            raise UndefinedMargin(self.inputs.from_normals(z[first : first + 1])[0], margins)
        return margins

    def _outcome(self, x: Array) -> Array:
        margins = self._margin(x)
        if np.isnan(margins.min(initial=0.0)):
            if self.on_undefined is None:
                raise UndefinedMargin(x[np.isnan(margins).argmax()], margins)
            self.on_undefined(int(np.isnan(margins).sum()))
        return (margins <= 0).astype(np.float64)

    def _margin(self, x: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return checked_margin(self, self._call(x), len(x))


class UndefinedMargin(ValueError):
    """A comparison would count NaN as safe. A technique that allows for it takes the `margins`."""

    def __init__(self, x: Array, margins: Array) -> None:
        super().__init__(f"the margin is NaN at x = {x}")
        self.margins = margins
