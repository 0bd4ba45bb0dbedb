"""Putting the stand-ins of every source in place, for a while."""

import secrets
from contextlib import AbstractContextManager
from functools import cache

from numpy.random import Generator, RandomState

from vrbench.capture import numpy_generator, numpy_legacy, python_random, scipy_rvs
from vrbench.capture.patching import Namespace, Patch
from vrbench.capture.replication import current

_randbits = secrets.randbits  # NumPy's source of entropy


def capturing(scope: Namespace) -> AbstractContextManager[None]:
    """`scope` holds the model's global variables. Outside a replication, all draw as ever."""
    return _patch().applied(scope)


@cache
def _patch() -> Patch:
    functions = python_random.FUNCTIONS | numpy_generator.FUNCTIONS | numpy_legacy.FUNCTIONS
    return Patch(
        functions | {_randbits: _entropy},
        lambda: python_random.MEMBERS | scipy_rvs.members(),
        _adopt,
    )


def _entropy(bits: int) -> int:
    return current.replication.entropy(bits) if current.replication else _randbits(bits)


def _adopt(value: object) -> object | None:
    """NumPy's classes cannot be changed, so a generator at the top of a module is replaced."""
    if type(value) is Generator:
        return numpy_generator.adopt(value)
    return numpy_legacy.adopt(value) if type(value) is RandomState else None
