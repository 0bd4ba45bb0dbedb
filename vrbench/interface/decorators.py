"""The decorators that make a model of a function or a dataclass."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar, overload

from vrbench.errors import UsageError
from vrbench.interface.functions import CubeFunction, InputFunction, MarginFunction
from vrbench.interface.models import Declaration, Reference, equip
from vrbench.interface.parameters import checked_name, hyphenate, keywords
from vrbench.interface.simulation import Simulation
from vrbench.kit.marginals import Marginals
from vrbench.kit.moments import Estimand

T = TypeVar("T")
Cube = TypeVar("Cube", bound=CubeFunction)
Truth = float | Reference | Callable[..., float | Reference | None] | None


class _ModelDecorator(Protocol):
    @overload
    def __call__(self, target: type[T], /) -> type[T]: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, target: Callable[..., Any], /) -> CubeFunction: ...


@overload
def model(target: type[T], /) -> type[T]: ...
@overload
def model(
    *,
    dim: int | None = None,
    inputs: Sequence[Any] | None = None,
    truth: Truth = None,
    estimand: Estimand | None = None,
    name: str | None = None,
    vectorized: bool = True,
) -> _ModelDecorator: ...
def model(
    target: Any = None,
    /,
    *,
    dim: int | None = None,
    inputs: Sequence[Any] | None = None,
    truth: Truth = None,
    estimand: Estimand | None = None,
    name: str | None = None,
    vectorized: bool = True,
) -> Any:
    """Declare a model.

    A function maps (n, dim) uniforms, or (n, len(inputs)) values of independent SciPy `inputs`, to
    n responses; its keyword defaults are the parameters. With `estimand=g` it returns (n, k), and
    the answer is g of the k means. With `vectorized=False` it is called with one row at a time. A
    frozen dataclass has its fields as parameters, and whatever capabilities its members give it.

    `truth` is a number or a `Reference` (for the default parameters), or a function of the
    parameters. A class may define a `truth` method instead.
    """
    _check_truth(truth)

    def declare(target: Any) -> Any:
        if isinstance(target, type):
            if dim is not None or inputs is not None or estimand is not None:
                raise UsageError(f"give {target.__name__} its dim and estimand as members")
            if not vectorized:
                raise UsageError(f"vectorized=False is for functions; {target.__name__} is a class")
            return _class_model(target, name, truth)
        if not callable(target):
            raise UsageError(f"@vb.model takes keywords, as in @vb.model(dim={target!r})")
        if inputs is not None:
            made = _with_inputs(InputFunction(target, name, truth, estimand), inputs)
            if dim not in (None, made.dim):
                raise UsageError(f"model {target.__name__}: dim={dim}, but {made.dim} inputs")
            return _by_rows(made, vectorized)
        if not isinstance(dim, numbers.Integral) or dim < 1:
            raise UsageError(
                f"model {target.__name__} needs dim=, a positive whole number of uniforms, or "
                f"inputs=[...]; got dim={dim!r}"
            )
        cube = CubeFunction(target, name, truth, estimand)
        cube.dim = int(dim)
        return _by_rows(cube, vectorized)

    return declare if target is None else declare(target)


def rare_event(
    *, inputs: Sequence[Any], truth: Truth = None, name: str | None = None, vectorized: bool = True
) -> Callable[[Callable[..., Any]], InputFunction]:
    """Declare the probability that a function of independent `inputs` is at most 0."""
    _check_truth(truth)

    def declare(function: Callable[..., Any]) -> InputFunction:
        made = _with_inputs(MarginFunction(function, name, truth, None), inputs)
        return _by_rows(made, vectorized)

    return declare


@overload
def simulation(function: Callable[..., Any], /) -> Simulation: ...
@overload
def simulation(
    *, truth: Truth = None, estimand: Estimand | None = None, name: str | None = None
) -> Callable[[Callable[..., Any]], Simulation]: ...
def simulation(
    function: Any = None,
    /,
    *,
    truth: Truth = None,
    estimand: Estimand | None = None,
    name: str | None = None,
) -> Any:
    """Declare one replication of ordinary code, which returns a number or named KPIs.

    A parameter named `rng` gets a Generator, and one named `seed` an integer; it may have neither.
    The other keyword defaults are the model's parameters.
    """
    _check_truth(truth)

    def declare(function: Callable[..., Any]) -> Simulation:
        return Simulation(function, name, truth, estimand)

    return declare if function is None else declare(function)


def _class_model(cls: Any, name: str | None, truth: Truth) -> Any:
    equip(cls)
    name = checked_name(hyphenate(cls.__name__) if name is None else name)
    defaults = keywords(cls, ())
    for field in getattr(cls, "__dataclass_fields__", {}).values():
        if field.name in defaults and callable(field.default_factory):
            defaults[field.name] = field.default_factory()
    cls.__vrbench__ = Declaration(name, defaults, truth, cls, cls)
    return cls


def _with_inputs(made: InputFunction, inputs: Sequence[Any]) -> InputFunction:
    if not isinstance(inputs, Sequence) or not inputs:
        raise UsageError(f"inputs must be a list of SciPy distributions, not {inputs!r}")
    made.inputs = Marginals(inputs)
    made.dim = len(inputs)
    return made


def _by_rows(made: Cube, vectorized: bool) -> Cube:
    if not vectorized:  # the default stays on the class, out of sight of `first_fingerprint`
        made.vectorized = False
    return made


def _check_truth(truth: Any) -> None:
    if not (truth is None or callable(truth) or isinstance(truth, Reference)):
        Reference(truth.item() if getattr(truth, "shape", None) == () else truth)
