"""Replacing a function or class under every name that modules have for it, for a while.

`from random import seed` makes a second name, which setting `random.seed` would leave alone.
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from numba.core import event

Namespace = dict[str, Any]

# These work with the real things: NumPy's own modules, the compiler, and the framework.
_LEFT_ALONE = ("numpy.random._", "numpy.random.mtrand", "numba.", "vrbench.")


class Patch(event.Listener):  # type: ignore[misc]
    """`stand_ins` maps each original to what replaces it."""

    def __init__(self, stand_ins: Mapping[Any, Any]) -> None:
        self._pairs = {id(each): pair for pair in stand_ins.items() for each in pair}
        self._places: dict[tuple[int, str], Namespace] = {}
        self._searched: dict[str, ModuleType] = {}
        self._compiling = 0

    @contextmanager
    def applied(self) -> Iterator[None]:
        self._bind(to_stand_ins=True)
        try:
            with event.install_listener("numba:compiler_lock", self):
                yield
        finally:
            self._bind(to_stand_ins=False)

    def on_start(self, _: object) -> None:
        """Numba knows the originals only."""
        self._compiling += 1
        if self._compiling == 1:
            self._bind(to_stand_ins=False)

    def on_end(self, _: object) -> None:
        self._compiling -= 1
        if not self._compiling:
            self._bind(to_stand_ins=True)

    def _bind(self, to_stand_ins: bool) -> None:
        if self._searched != sys.modules:  # a module imported meanwhile may hold a stand-in
            self._search()
        for (_, name), namespace in self._places.items():
            if pair := self._pairs.get(id(namespace.get(name))):
                namespace[name] = pair[to_stand_ins]

    def _search(self) -> None:
        modules = dict(sys.modules)
        for title, module in modules.items():
            is_new = self._searched.get(title) is not module
            if (
                is_new
                and issubclass(type(module), ModuleType)
                and not title.startswith(_LEFT_ALONE)
            ):
                self.include(object.__getattribute__(module, "__dict__"))
        self._searched = modules

    def include(self, namespace: Namespace) -> None:
        """Look in a namespace that is no imported module's, or that has gained names."""
        names = [name for name, value in list(namespace.items()) if id(value) in self._pairs]
        self._places |= {(id(namespace), name): namespace for name in names}


def stand_in_class(original: type, make: Callable[..., object]) -> type:
    """A class that is called as `make` is, and passes for the original in `isinstance`."""

    class Passing(type):
        def __call__(cls, *args: Any, **named: Any) -> Any:
            return make(*args, **named) if cls is stand_in else super().__call__(*args, **named)

        def __instancecheck__(cls, instance: object) -> bool:
            return cls.__subclasscheck__(type(instance))

        def __subclasscheck__(cls, other: type) -> bool:
            if cls is stand_in:
                return issubclass(other, original)
            return super().__subclasscheck__(other)

    stand_in = Passing(original.__name__, (original,), {"__module__": original.__module__})
    return stand_in
