"""Watching a replication seed its generators, and making those with no seed repeatable."""

import random
import secrets
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from types import FrameType
from typing import Any

import numpy as np

from vrbench.capture.generators import NUMPY_GLOBAL, PYTHON_GLOBAL, AnyGenerator, get_state
from vrbench.capture.patching import Patch, stand_in_class

Line = tuple[str, int]  # a file and a line in it

_MOST_SEEDINGS = 1000  # in one replication; a model may make a generator for each of its agents


@dataclass
class Seeding:
    """One generator, from the moment that it was made or seeded."""

    generator: AnyGenerator
    state: bytes
    stack: tuple[Line, ...]  # innermost first; empty for one that began before the replication
    end: bytes = b""  # its state when it was seeded again, or the replication ended

    @property
    def is_used(self) -> bool:
        return self.end != self.state


class Watch:
    """The seedings of one replication, on the thread that began it."""

    def __init__(self, seed: int) -> None:
        self.seedings: list[Seeding] = []
        self.took_entropy = False  # it asked the operating system for a seed
        self.thread = threading.get_ident()
        self._entropy = random.Random(seed)
        self._latest: dict[int, Seeding] = {}

    def entropy(self, bits: int) -> int:
        self.took_entropy = True
        return self._entropy.getrandbits(bits)

    def close(self, generator: AnyGenerator) -> None:
        """The generator is about to be seeded again, or the replication has ended."""
        if seeding := self._latest.pop(id(generator), None):
            seeding.end = get_state(generator)

    def open(self, generator: AnyGenerator, frame: FrameType | None) -> None:
        if len(self.seedings) < _MOST_SEEDINGS:
            seeding = Seeding(generator, get_state(generator), _stack(frame))
            self.seedings.append(seeding)
            self._latest[id(generator)] = seeding


_watches: list[Watch] = []


@contextmanager
def watching(seed: int) -> Iterator[Watch]:
    """Inside, what would be seeded by the operating system is seeded from `seed` instead."""
    watch = Watch(seed)
    _watches.append(watch)
    try:
        with _patch().applied():
            yield watch
    finally:
        _watches.remove(watch)
        for seeding in watch.seedings:
            watch.close(seeding.generator)


def _current() -> Watch | None:
    return next((each for each in _watches if each.thread == threading.get_ident()), None)


def _stack(frame: FrameType | None) -> tuple[Line, ...]:
    lines = []
    while frame:
        if frame.f_globals.get("__package__") != __package__:
            lines.append((frame.f_code.co_filename, frame.f_lineno))
        frame = frame.f_back
    return tuple(lines)


_seed_python, _seed_numpy = random.Random.seed, NUMPY_GLOBAL.seed
_randbits = secrets.randbits  # NumPy's source of entropy


def _python_seed(self: random.Random, a: Any = None, version: int = 2) -> None:
    watch = _current()
    if watch is None:
        return _seed_python(self, a, version)
    watch.close(self)
    _seed_python(self, watch.entropy(128) if a is None else a, version)
    return watch.open(self, sys._getframe(1))


def _numpy_seed(seed: Any = None) -> None:
    watch = _current()
    if watch is None:
        return _seed_numpy(seed)
    watch.close(NUMPY_GLOBAL)
    _seed_numpy(seed)
    return watch.open(NUMPY_GLOBAL, sys._getframe(1))


def _entropy(bits: int) -> int:
    watch = _current()
    return watch.entropy(bits) if watch else _randbits(bits)


def _watched(make: Callable[..., AnyGenerator]) -> Callable[..., AnyGenerator]:
    def made(*args: Any, **named: Any) -> AnyGenerator:
        watch, given = _current(), [*args, *named.values()]
        took_entropy = watch is not None and watch.took_entropy
        generator = make(*args, **named)
        if watch and not any(generator is each for each in given):
            watch.open(generator, sys._getframe(1))
            if any(each is not None for each in given):  # `RandomState` takes some, and drops it
                watch.took_entropy = took_entropy
        return generator

    return made


@cache
def _patch() -> Patch:
    classes = (np.random.Generator, np.random.RandomState)
    return Patch(
        {
            random.seed: lambda a=None, version=2: _python_seed(PYTHON_GLOBAL, a, version),
            np.random.seed: _numpy_seed,
            np.random.default_rng: _watched(np.random.default_rng),
            secrets.randbits: _entropy,
            **{each: stand_in_class(each, _watched(each)) for each in classes},
        },
        lambda: {(random.Random, "seed"): _python_seed},
    )
