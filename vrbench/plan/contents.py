"""Everything that a model or technique is made of, each piece under the name that leads to it.

The walk follows parameters, closures, and the global names that code mentions, through the user's
own code and installed plugins. It reads a library's objects as pickle would, and stops at its code.
"""

import copyreg
import dataclasses
import dis
import os
import sys
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache, partial
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import NamedTuple

import numpy as np

from vrbench.capture.generators import GENERATORS
from vrbench.interface.parameters import show
from vrbench.registry.files import locate
from vrbench.registry.origins import is_installed, is_library

PLAIN = (int, float, complex, str, bytes, type(None), np.generic, os.PathLike, range)

EDITION = 2  # of the fingerprint; it passes over a field whose metadata says "since" a later one

_BOOKKEEPING = {"__doc__", "__module__", "__dict__", "__weakref__", "__firstlineno__", "_abc_impl"}
_BOOKKEEPING |= {"__slotnames__"}  # which pickling an instance leaves on its class
_MOST_PIECES = 500_000  # a second or two; a larger web of objects is left to the seeded responses


class Piece(NamedTuple):
    name: str  # such as `DESK.backlog`
    value: object


class _Namespace(NamedTuple):
    """A module of the user's, as far as some code can reach into it."""

    module: ModuleType
    names: tuple[str, ...]


def walk(roots: Iterable[Piece], imported: bool = False) -> Iterator[Piece]:
    """Each piece once, nearest first.

    A module that a function imports for itself is read from its source. With `imported`, its
    present variables are read instead, if it has any yet.
    """
    pending = deque(roots)
    seen: dict[object, object] = {}  # holds each object, so that no id is used twice
    while pending and len(seen) < _MOST_PIECES:
        name, value = pending.popleft()
        if not is_data(value):
            key = value if isinstance(value, _Namespace | CodeType) else id(value)
            if key in seen:
                continue
            seen[key] = value
            pending += _parts(name, value, imported)
        yield Piece(name, value.module if isinstance(value, _Namespace) else value)


def is_data(value: object) -> bool:
    """Whether it is a number, text, or a collection of those, and so has no parts to visit."""
    if type(value) is dict:
        value = [*value, *value.values()]
    if type(value) in (list, tuple):
        return all(isinstance(each, PLAIN) for each in value)  # type: ignore[attr-defined]
    return isinstance(value, PLAIN) or (type(value) is np.ndarray and not value.dtype.hasobject)


def mentions(code: CodeType) -> list[str]:
    """The global names and attributes in some code, nested functions included."""
    return [name for each in nested(code) for name in each.co_names]


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def is_readable(definition: type | FunctionType) -> bool:
    """Whether it is the user's or a plugin's, so that its code counts."""
    module = sys.modules.get(definition.__module__)
    return module is None or not is_library(module)


def _parts(name: str, value: object, imported: bool) -> Iterable[Piece]:
    match value:
        case _ if isinstance(value, GENERATORS) or value is os.environ:
            return []
        case _Namespace():
            return _variables(vars(value.module), value.names, f"{name}.")
        case dict():
            return _entries(name, value)
        case list() | tuple():
            return [Piece(f"{name}[{i}]", each) for i, each in enumerate(value)]
        case set() | frozenset():
            return [Piece(name, sorted(map(show, value)))]
        case CodeType():
            return [Piece(name, each) for each in value.co_consts if isinstance(each, CodeType)]
        case FunctionType():
            return _function(name, value, imported)
        case MethodType():
            return [Piece(name, value.__func__), Piece(f"{name}.__self__", value.__self__)]
        case partial():
            return _attributes(name, {"f": value.func, "args": value.args, **value.keywords})
        case property():
            return [Piece(name, value.fget)]
        case cached_property():
            return [Piece(name, value.func)]
        case ModuleType():
            return []
        case type() if is_readable(value):
            return [*_attributes(value.__name__, vars(value)), Piece(name, value.__bases__)]
        case type():
            return []
    return [Piece(f"{name}.__class__", type(value)), *_state(name, value)]


def _state(name: str, value: object) -> list[Piece]:
    kind, state = type(value), getattr(value, "__dict__", {})
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = dataclasses.fields(value)
        state = {each.name: getattr(value, each.name, None) for each in fields} | state
        later = {each.name for each in fields if each.metadata.get("since", 0) > EDITION}
        state = {key: each for key, each in state.items() if key not in later}
    if is_readable(kind) or kind.__module__.startswith("vrbench."):
        slots = getattr(kind, "__slots__", ())
        state = {key: getattr(value, key, None) for key in slots} | state
        return _attributes(name, {k: v for k, v in state.items() if not _is_cached(kind, k)})
    if wrapped := state.get("__wrapped__") or getattr(value, "__func__", None):
        return [Piece(name, wrapped)]  # a compiled or a cached function, or a static method
    return _as_pickled(name, value)


def _as_pickled(name: str, value: object) -> list[Piece]:
    """What a library's object would save of itself, less what it only remembers."""
    try:
        with warnings.catch_warnings(action="ignore"):
            registered = copyreg.dispatch_table.get(type(value))
            saved = registered(value) if registered else value.__reduce_ex__(4)
    except Exception:  # a lock, a file or the like
        return []
    if isinstance(saved, str):
        return [Piece(name, saved)]
    _, arguments, state, items, entries = (*saved, None, None, None)[:5]
    pieces = [Piece(name, (arguments, list(items or ()), dict(entries or ())))]
    if not isinstance(state, dict):
        return [*pieces, Piece(f"{name}.state", state)]
    kept = {
        key: each
        for key, each in state.items()
        if "cache" not in str(key) and not _is_cached(type(value), str(key))
    }
    return pieces + _attributes(name, kept)


def _is_cached(kind: type, attribute: str) -> bool:
    return isinstance(getattr(kind, attribute, None), cached_property)


def _attributes(name: str, members: Mapping[str, object]) -> list[Piece]:
    return [Piece(f"{name}.{k}", v) for k, v in members.items() if k not in _BOOKKEEPING]


def _entries(name: str, mapping: Mapping[object, object]) -> list[Piece]:
    values = (Piece(f"{name}[{show(key)}]", value) for key, value in mapping.items())
    return [Piece(name, list(mapping)), *values]


def _function(name: str, function: FunctionType, imported: bool) -> Iterator[Piece]:
    code = function.__code__
    for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield Piece(variable, cell.cell_contents)
        except ValueError:  # not yet assigned
            continue
    if not is_readable(function):
        return
    yield Piece(name, code)
    positional = code.co_varnames[: code.co_argcount]
    defaults = dict(zip(reversed(positional), reversed(function.__defaults__ or ()), strict=False))
    yield from _attributes(function.__name__, defaults | (function.__kwdefaults__ or {}))
    names, scope = tuple(dict.fromkeys(mentions(code))), function.__globals__
    if "globals" in names:  # it may look up any of them
        names += tuple(
            key for key in scope if not key.startswith("_") and _is_definition(scope[key])
        )
    yield from _variables(scope, names, "")
    for module, file in _imports(code, scope.get("__package__") or ""):
        if imported and module in sys.modules:
            yield Piece(module, _Namespace(sys.modules[module], names))
        elif not imported:
            yield from _sources(file, set())


def _is_definition(value: object) -> bool:
    return is_data(value) or isinstance(value, FunctionType | type)


def _variables(scope: Mapping[str, object], names: tuple[str, ...], prefix: str) -> list[Piece]:
    pieces = []
    for name in names:
        if name in scope and not name.startswith("__"):
            value = scope[name]
            if isinstance(value, ModuleType) and not _is_closed(value):
                value = _Namespace(value, names)
            pieces.append(Piece(prefix + name, value))
    return pieces


def _is_closed(module: ModuleType) -> bool:
    """Whether it is a library. A folder without `__init__.py` is known by where it lies."""
    if vars(module).get("__file__") is None and "__path__" in vars(module):
        return all(map(is_installed, module.__path__))
    return is_library(module)


def _imports(code: CodeType, package: str) -> Iterator[tuple[str, Path]]:
    """The user's own modules that some code imports as it runs, and their files."""
    wanted = _import_statements(code)
    if not wanted:
        return
    source = Path(code.co_filename)
    folders = [locate(source)[0]] if source.is_file() else []
    folders = [each for each in (*folders, *map(Path, sys.path)) if not is_installed(str(each))]
    for written in wanted:
        if written.startswith(".") and not package:
            continue
        module = resolve_name(written, package)
        if module.partition(".")[0] in (*sys.stdlib_module_names, "vrbench"):
            continue
        stems = (folder.joinpath(*module.split(".")) for folder in folders)
        files = (file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py"))
        if file := next(filter(Path.is_file, files), None):
            yield module, file


@lru_cache(maxsize=4096)
def _import_statements(code: CodeType) -> tuple[str, ...]:
    """`from a import b` gives 'a' and 'a.b', for b may be a module."""
    found = []
    for each in nested(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        # An import loads its count of leading dots, then the names after `import`, then runs.
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                module = "." * level.argval + step.argval
                prefix = module + "." * bool(step.argval)
                found += [module, *(prefix + name for name in members.argval or () if name != "*")]
    return tuple(found)


def _sources(file: Path, seen: set[Path]) -> Iterator[Piece]:
    """The code of a file, and of the user's files that it imports in turn."""
    if file in seen:
        return
    seen.add(file)
    try:
        code = compile(file.read_bytes(), file, "exec", dont_inherit=True)
    except (OSError, SyntaxError, ValueError):  # importing it will say what is wrong
        return
    yield Piece(file.stem, code)
    name = locate(file)[1]
    package = name if file.stem == "__init__" else name.rpartition(".")[0]
    for _, other in _imports(code, package):
        yield from _sources(other, seen)
