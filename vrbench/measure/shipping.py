"""Packing a model or technique for a worker, which may be on another machine.

The user's own code travels by value, so that scripts, notebooks and local files work without being
run again. Installed code travels by name, which keeps its compiled kernels cached.
"""

import io
import marshal
import pickle
import sys
import threading
from importlib import import_module
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from vrbench.errors import describe
from vrbench.registry.files import FILE_MODULE, import_file
from vrbench.registry.origins import is_library, is_plugin

_LOCK = threading.Lock()  # cloudpickle's list of by-value modules is global


def pack(thing: Any) -> bytes:
    """Bytes that `pickle.loads` turns back into the thing, or into an error that says why not."""
    with _LOCK:
        listed = cloudpickle.list_registry_pickle_by_value()
        own = [
            module
            for name, module in list(sys.modules.items())
            if _is_own(module) and module.__name__ == name and name not in listed
        ]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            return _dump(thing, by_value=True)
        except Exception as error:  # it holds a lock, a connection or the like
            failure = error
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)
        try:
            return _dump(thing, by_value=False)
        except Exception:
            return pickle.dumps(_Unsendable(describe(failure)))


def _dump(thing: Any, by_value: bool) -> bytes:
    buffer = io.BytesIO()
    pickler = _Pickler(buffer)
    pickler.by_value = by_value
    pickler.dump(thing)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    by_value = True

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, CodeType):  # cloudpickle drops the file name, which a traceback needs
            return marshal.loads, (marshal.dumps(item),)
        compiled = type(item).__module__.startswith("numba.")
        if isinstance(item, FunctionType) or compiled or not self.by_value:
            module = sys.modules.get(getattr(item, "__module__", None) or "")
            name = getattr(item, "__name__", None)
            if module and isinstance(name, str) and self._by_name(module):
                found = vars(module).get(name)
                if found is not item and found is not None and _function_of(found) is item:
                    return _fetch, (_address(module), name, True)
                if found is item and (compiled or module.__name__.startswith(FILE_MODULE)):
                    return _fetch, (_address(module), name, False)
        return super().reducer_override(item)

    def _by_name(self, module: ModuleType) -> bool:
        return not _is_own(module) or not (self.by_value or module.__name__ == "__main__")


def _is_own(module: object) -> bool:
    return type(module) is ModuleType and not is_library(module) and not is_plugin(module)


def _function_of(decorated: Any) -> Any:
    """The function that a decorator replaced with a model or technique."""
    stages = getattr(decorated, "stages", None)
    return getattr(stages[0] if isinstance(stages, tuple) else decorated, "function", None)


def _address(module: ModuleType) -> tuple[str, str | None]:
    return module.__name__, module.__file__ if module.__name__.startswith(FILE_MODULE) else None


def _fetch(address: tuple[str, str | None], name: str, unwrap: bool) -> Any:
    module, path = address
    found = sys.modules.get(module) or (import_file(path) if path else import_module(module))
    return _function_of(getattr(found, name)) if unwrap else getattr(found, name)


class _Unsendable:
    def __init__(self, cause: str) -> None:
        self.cause = cause

    def __reduce__(self) -> tuple[Any, ...]:
        return _refuse, (self.cause,)


def _refuse(cause: str) -> None:
    raise pickle.PicklingError(f"it cannot be sent to a worker ({cause}); define it in a file")
