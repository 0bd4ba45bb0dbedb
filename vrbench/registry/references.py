"""`FILE.py:function` and `package.module:function`: any function, as a simulation."""

import inspect
import sys
from collections.abc import Collection
from contextlib import redirect_stdout
from functools import reduce
from importlib import import_module
from pathlib import Path
from types import ModuleType

from vrbench.errors import UsageError, describe, suggest
from vrbench.interface.models import is_model
from vrbench.interface.parameters import REQUIRED, hyphenate
from vrbench.interface.simulation import Simulation
from vrbench.interface.simulation.calling import calling
from vrbench.registry.plugins import Registry

_MOST_LISTED = 12


def is_reference(registry: Registry, name: str) -> bool:
    """`plugin:name` has the same form, and comes first."""
    home, _, function = name.rpartition(":")
    if not home or not all(map(str.isidentifier, function.replace("-", "_").split("."))):
        return False
    entries = registry.entries("model")
    wanted = {name, f"{home}:{hyphenate(function)}"}
    if any(f"{e.plugin}:{e.name.rpartition(':')[2]}" in wanted for e in entries):
        return False
    is_plugin = any(entry.plugin == home and not entry.is_local for entry in entries)
    return home.lower().endswith(".py") or not is_plugin


def load(registry: Registry, reference: str, given: Collection[str]) -> tuple[str, object]:
    """The model's name, and the model. `given` are the parameters that the user is setting."""
    home, _, written = reference.rpartition(":")
    module, path = _module(registry, home), written.replace("-", "_").split(".")
    try:
        function = reduce(getattr, path, module)
    except AttributeError:
        own = functions_in(module)
        listed = f" It has: {', '.join(own[:_MOST_LISTED])}." * bool(own)
        hint = suggest(written, [each.replace("_", "-") for each in own]).replace("-", "_")
        raise UsageError(f"{home} has no function {written!r}.{hint}{listed}") from None
    name = hyphenate(path[-1])
    if is_model(function):
        return name, function
    if not callable(function) or inspect.isclass(function):
        raise UsageError(f"{reference} is not a function; write one that makes one replication")
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:
        raise UsageError(
            f"the parameters of {reference} cannot be read; wrap it in a function"
        ) from None
    own = [*parameters] if "seed" in parameters else [*given]
    return name, Simulation(function, name, None, None, own)


def as_simulation(thing: object) -> object:
    """A plain function that asks for an `rng`, a `seed` or nothing; anything else as it is."""
    if not inspect.isfunction(thing) or is_model(thing):
        return thing
    own = inspect.signature(thing).parameters
    if any(value is REQUIRED for value in calling(thing, own).defaults.values()):
        return thing
    return Simulation(thing, None, None, None, own)


def functions_in(module: ModuleType) -> list[str]:
    return [
        name
        for name, value in vars(module).items()
        if inspect.isfunction(value) and value.__module__ == module.__name__ and name[0] != "_"
    ]


def _module(registry: Registry, home: str) -> ModuleType:
    """A module that lies in the working directory is found there, as `python -m` would find it."""
    if home.lower().endswith(".py"):
        moved = [path for path in registry.files if path.name == Path(home).name]
        return registry.module_of(
            home if Path(home).expanduser().exists() or not moved else moved[0]
        )
    if not all(map(str.isidentifier, home.split("."))):
        raise UsageError(f"{home!r} is neither a module nor a file that ends in .py")
    local = Path(*home.split("."))
    for path in (local.with_suffix(".py"), local / "__init__.py"):
        if path.is_file():
            return registry.module_of(path)
    try:
        with redirect_stdout(sys.stderr):
            return import_module(home)
    except (Exception, SystemExit) as error:
        raise UsageError(f"cannot import {home}: {describe(error)}") from error
