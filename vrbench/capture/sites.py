"""Telling draws apart by where in the user's code they are made.

A draw's site is the call that asks for it. A function that returns a value is taken to pass the
draw on, as SciPy's `rvs` or `def delay(mean): return rng.exponential(mean)` do, so the site then
includes that function's own caller. A SimPy process, an event handler that returns nothing, and
the simulation itself end the chain. Any rule would be correct; this one keeps like draws together.
"""

import dis
import inspect
import os
import random
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FrameType
from typing import NamedTuple

_RESUMABLE = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR
_LOADS = {name for name in dis.opname if name.startswith("LOAD_")} - {"LOAD_CONST", "LOAD_CLOSURE"}
_MOST_CALLERS = 4096  # remembered for one site; only code compiled on the fly has more
_STAND_INS = os.path.dirname(__file__) + os.sep


class Call(NamedTuple):
    """One call in the source, as plain data that is the same in every process."""

    caller: str  # empty for the simulation itself, whose name should not matter
    callee: str
    ordinal: int  # how many times the caller's source has named the callee by here
    place: tuple[str, int, int]


Path = tuple[Call, ...]  # outermost first


class Site:
    """A node in the tree of the chains of calls seen so far; the root is a generator's method."""

    __slots__ = ("callers", "codes", "entry", "is_final", "name", "path")

    def __init__(
        self, name: str, entry: CodeType, path: Path = (), codes: tuple[CodeType, ...] = ()
    ) -> None:
        self.name, self.entry, self.path = name, entry, path
        self.codes = codes  # kept alive, so that their ids stay theirs
        self.callers: dict[int, Site] = {}
        self.is_final = bool(codes) and (
            codes[0] == entry or codes[0] in codes[1:] or not _returns_a_value(codes[0])
        )

    def at(self, frame: FrameType | None) -> "Site":
        """The whole chain, for a call of this method that the frame is making."""
        site = self
        while frame:
            site = site.callers.get(id(frame.f_code) + frame.f_lasti) or site._step(frame)
            if site.is_final:
                break
            frame = frame.f_back
        return site

    def _step(self, frame: FrameType) -> "Site":
        """The chain with one more caller, which is remembered under the address of its call."""
        code, offset = frame.f_code, frame.f_lasti
        site = self._called_from(code, offset)
        if len(self.callers) < _MOST_CALLERS:
            self.callers[id(code) + offset] = site
        return site

    def _called_from(self, code: CodeType, offset: int) -> "Site":
        """Our stand-ins are no part of a chain, and `random`'s own functions only rename it."""
        if code.co_filename.startswith(_STAND_INS):
            return self
        if code.co_filename == random.__file__:
            name = code.co_name if code.co_name.isalpha() else self.name
            return Site(name, self.entry, self.path, self.codes)
        steps = _instructions(code)
        end = _end([step for step in steps if step.offset <= offset][-1])
        loads = (step for step in steps if step.opname in _LOADS and step.argval == self.name)
        mentions = {_end(step) for step in loads if _end(step) <= end}
        caller = "" if code == self.entry else code.co_name
        call = Call(caller, self.name, len(mentions), (code.co_qualname, *end))
        return Site(code.co_name, self.entry, (call, *self.path), (code, *self.codes))


class Sites(dict[str, Site]):
    """The root site of each method, for the simulation whose code is `entry`."""

    def __init__(self, entry: CodeType) -> None:
        self.entry = entry

    def __missing__(self, method: str) -> Site:
        return self.setdefault(method, Site(method, self.entry))


def spell(path: Path) -> str:
    """A name such as 'patient.exponential#2': the second `exponential` written in `patient`.

    It rests on the source and not on what ran, so a stage that one setting skips renames nothing.
    It has no line numbers, so two variants of a model agree where they are written alike.
    """
    steps = [call.callee + f"#{call.ordinal}" * (call.ordinal > 1) for call in path]
    return ".".join(filter(None, [path[0].caller, *steps]))


@lru_cache(maxsize=256)
def _instructions(code: CodeType) -> tuple[dis.Instruction, ...]:
    return tuple(dis.get_instructions(code))


def _end(step: dis.Instruction) -> tuple[int, int]:
    """Where its expression ends. Offsets will not do: Python may compile a loop's test twice."""
    where = step.positions or dis.Positions()
    return where.end_lineno or 0, where.end_col_offset or 0


def _returns_a_value(code: CodeType) -> bool:
    return not code.co_flags & _RESUMABLE and any(
        step.opname == "RETURN_VALUE" and before.opname != "LOAD_CONST"
        for before, step in pairwise(_instructions(code))
    )
