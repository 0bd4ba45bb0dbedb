"""What a replication returns: a number, or a table of named KPIs."""

import dataclasses
import inspect
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from vrbench.errors import ShapeError, UsageError
from vrbench.kit.compiled import Array

_MOST_LISTED = 20


def kpis_of(output: object) -> dict[str, float] | None:
    """The numbers in a dict, named tuple, dataclass, Series or one-row DataFrame; else None."""
    pairs = _pairs(output)
    if pairs is None:
        return None
    found = ((str(name), _number(value)) for name, value in pairs)
    return {name: value for name, value in found if value is not None}


def select(model: str, patterns: Sequence[str], names: Collection[str]) -> tuple[str, ...]:
    """The names that these names or globs choose, in their order; all if there are none."""
    for pattern in patterns:
        if not matching([pattern], names):
            raise UsageError(_unknown(model, pattern, names))
    return matching(patterns, names)


def matching(patterns: Sequence[str], names: Collection[str]) -> tuple[str, ...]:
    groups = (
        [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]
        for pattern in patterns or ["*"]
    )
    return tuple(dict.fromkeys(name for group in groups for name in group))


def table(model: str, outputs: Sequence[object], names: Sequence[str]) -> Array:
    """A row for each replication. A KPI that one lacks is NaN there."""
    rows = []
    for output in outputs:
        found = kpis_of(output)
        if found is None:
            raise ShapeError(
                f"model {model!r} returned {reprlib.repr(output)} in one replication, and named "
                "KPIs in another. For a KPI that has no value, give NaN."
            )
        rows.append([found.get(name, math.nan) for name in names])
    return np.array(rows, dtype=np.float64).reshape(len(outputs), len(names))


def complaint(model: str, outputs: Sequence[Any], has_estimand: bool) -> ShapeError:
    """For outputs that are not all numbers or, under an estimand, not all alike."""
    shape = _shape(outputs[0]) if has_estimand else ()
    fits = shape is not None and len(shape) < 2
    odd = next((each for each in outputs if not fits or _shape(each) != shape), outputs[0])
    found, wanted, advice = reprlib.repr(odd), "one number or named KPIs", ""
    if has_estimand:
        wanted = "equally many numbers"
    elif odd is None:
        advice = " Is a `return` missing?"
    elif inspect.isgenerator(odd):
        found, advice = "a generator", " Give the function that runs it, as `env.run` does."
    elif hasattr(odd, "columns"):
        found, advice = f"a table of {len(odd)} rows", " Return one row, such as its `.mean()`."
    elif _shape(odd):
        advice = " Name them in a dict, or combine their means with `estimand=`."
    return ShapeError(
        f"model {model!r} returned {found}; expected {wanted} for each replication.{advice}"
    )


def _pairs(output: Any) -> Iterable[tuple[Any, Any]] | None:
    if isinstance(output, Mapping):
        return output.items()
    if isinstance(output, tuple) and hasattr(output, "_fields"):
        return zip(output._fields, output, strict=True)
    if dataclasses.is_dataclass(output) and not isinstance(output, type):
        return ((each.name, getattr(output, each.name)) for each in dataclasses.fields(output))
    if hasattr(output, "to_numpy") and hasattr(output, "columns"):
        return zip(output.columns, output.to_numpy()[0], strict=True) if len(output) == 1 else None
    return output.items() if hasattr(output, "to_numpy") and hasattr(output, "items") else None


def _number(value: Any) -> float | None:
    """None for a label, a list or the like; NaN for a number that is missing."""
    if isinstance(value, float | numbers.Real | np.bool_) or _shape(value) == ():
        return float(value)
    return math.nan if value is None or type(value).__name__ == "NAType" else None


def _shape(output: object) -> tuple[int, ...] | None:
    """The shape of an array of real numbers; None for anything else."""
    try:
        values = np.asarray(output)
    except (TypeError, ValueError):
        return None
    return values.shape if values.dtype.kind in "biuf" else None


def _unknown(model: str, pattern: str, names: Collection[str]) -> str:
    if not names:
        return f"model {model!r} returns no named KPIs, so there is no {pattern!r} to choose"
    close = get_close_matches(pattern, names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(list(names)[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
    return f"model {model!r} has no numeric KPI {pattern!r}.{hint} It has: {listed}."
