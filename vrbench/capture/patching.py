"""Replacing a function or class under every name that modules have for it, for a while.

`from random import seed` makes a second name, which setting `random.seed` would leave alone.
"""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from numba.core import event

Namespace = dict[str, Any]
Members = dict[tuple[type, str], object]  # by class and name

# These work with the real things: NumPy's own modules, the compiler, and the framework.
_LEFT_ALONE = ("numpy.random._", "numpy.random.mtrand", "numba.", "vrbench.")


_applied: list["Patch"] = []  # only the last is in force
_loose: list[Namespace] = []
_turn = threading.RLock()
_ABSENT = object()


def also_patch(namespace: Namespace) -> None:
    """Have every patch look in a namespace that is no imported module's, or that gains names."""
    if not any(each is namespace for each in _loose):
        _loose.append(namespace)


class Patch(event.Listener):  # type: ignore[misc]
    """`stand_ins` maps each original to what replaces it, and `members` does so within classes.

    `adopt` may give a stand-in for any other value that a module holds.
    """

    def __init__(
        self,
        stand_ins: Mapping[Any, Any],
        members: Callable[[], Members],
        adopt: Callable[[object], object | None] = lambda _: None,
    ) -> None:
        self._pairs = {id(each): pair for pair in stand_ins.items() for each in pair}
        self._members, self._adopt = members, adopt
        self._replaced: Members = {}
        self._places: dict[tuple[int, str], Namespace] = {}
        self._searched: dict[str, ModuleType] = {}
        self._compiling = 0

    @contextmanager
    def applied(self, *namespaces: Namespace) -> Iterator[None]:
        """Any other patch gives way meanwhile, so that this one finds the originals."""
        with _turn:
            if _applied:
                _applied[-1]._bind(to_stand_ins=False)
            _applied.append(self)
            try:
                for each in (*_loose, *namespaces):
                    self._include(each)
                self._bind(to_stand_ins=True)
                with event.install_listener("numba:compiler_lock", self):
                    yield
            finally:
                _applied.pop()._bind(to_stand_ins=False)
                if _applied:
                    _applied[-1]._bind(to_stand_ins=True)

    def on_start(self, _: object) -> None:
        """Numba knows the originals only."""
        self._compiling += 1
        if self._compiling == 1 and _applied[-1] is self:
            self._bind(to_stand_ins=False)

    def on_end(self, _: object) -> None:
        self._compiling -= 1
        if not self._compiling and _applied[-1] is self:
            self._bind(to_stand_ins=True)

    def _bind(self, to_stand_ins: bool) -> None:
        if _latest(self._searched) != _latest(sys.modules):  # a new module may hold a stand-in
            self._search()
        for (_, name), namespace in self._places.items():
            if pair := self._pairs.get(id(namespace.get(name))):
                namespace[name] = pair[to_stand_ins]
        for (owner, name), original in self._replaced.items():
            if original is _ABSENT:
                delattr(owner, name)
            else:
                setattr(owner, name, original)
        self._replaced = {}
        for (owner, name), stand_in in self._members().items() if to_stand_ins else ():
            self._replaced[owner, name] = vars(owner).get(name, _ABSENT)
            setattr(owner, name, stand_in)

    def _search(self) -> None:
        modules = dict(sys.modules)
        for title, module in modules.items():
            is_new = self._searched.get(title) is not module
            if (
                is_new
                and issubclass(type(module), ModuleType)
                and not title.startswith(_LEFT_ALONE)
            ):
                self._include(object.__getattribute__(module, "__dict__"))
        self._searched = modules

    def _include(self, namespace: Namespace) -> None:
        for name, value in list(namespace.items()):
            if id(value) not in self._pairs:
                stand_in = self._adopt(value)
                if stand_in is None:
                    continue
                self._pairs[id(value)] = self._pairs[id(stand_in)] = value, stand_in
            self._places[id(namespace), name] = namespace


def _latest(modules: dict[str, ModuleType]) -> tuple[int, object]:
    """Differs after an import, and is far quicker to compare than the modules themselves."""
    return len(modules), id(next(reversed(modules.values()), None))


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
