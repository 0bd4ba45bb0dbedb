"""A cache of compiled kernels that notices changes in other files.

Numba compiles helpers and global constants into a kernel, but watches only the kernel's own file.
"""

from collections.abc import Iterator
from hashlib import blake2b
from types import CodeType, FunctionType, ModuleType

import numpy as np
from numba.core.caching import FunctionCache

_CONSTANTS = (int, float, complex, str, bytes, np.generic, type(None))


class KernelCache(FunctionCache):  # type: ignore[misc]
    def _index_key(self, sig: object, codegen: object) -> tuple[object, ...]:
        digest = blake2b(self._py_func.__module__.encode(), digest_size=16)
        for part in _ingredients(self._py_func, [], set()):
            digest.update(blake2b(part, digest_size=8).digest())
        return (*super()._index_key(sig, codegen), digest.hexdigest())


def _ingredients(value: object, names: list[str], seen: set[object]) -> Iterator[bytes]:
    """What is compiled in for a value. `names` are the attributes that its user may take."""
    value = getattr(value, "py_func", None) or getattr(value, "__wrapped__", value)
    if isinstance(value, _CONSTANTS):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        yield repr(value.shape).encode() + value.tobytes()
    elif isinstance(value, tuple):
        for each in value:
            yield from _ingredients(each, names, seen)
    elif isinstance(value, ModuleType) and (value, *names) not in seen and _may_change(value):
        seen.add((value, *names))
        for name in names:
            if hasattr(value, name):  # which loads a lazy attribute now, as compiling would later
                yield from _ingredients(getattr(value, name), names, seen)
    elif isinstance(value, FunctionType) and value not in seen and _may_change(value):
        seen.add(value)
        yield from _function(value, seen)


def _function(function: FunctionType, seen: set[object]) -> Iterator[bytes]:
    codes = [function.__code__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
        yield code.co_code + repr(code.co_names).encode()
        yield from _ingredients(code.co_consts, [], seen)
    names = [name for code in codes for name in code.co_names]
    used = [function.__globals__.get(name) for name in names]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _ingredients((*used, function.__defaults__), names, seen)


def _may_change(value: ModuleType | FunctionType) -> bool:
    """Numba has its own code for NumPy and for itself."""
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return str(module).partition(".")[0] not in ("numpy", "numba")
