"""A `numpy.random.Generator` that draws by inversion from streams.

NumPy builds `choice` and `multivariate_normal` on the methods replaced here, so they follow. Any
other method, compiled code and other threads draw independently from the bit generator underneath.
"""

import operator
from collections.abc import Callable
from functools import lru_cache, wraps
from sys import _getframe
from threading import get_ident
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from vrbench.interface.simulation.laws import LAWS, Law
from vrbench.interface.simulation.sites import Path, Site, Sites
from vrbench.interface.simulation.supply import Cursor

_SCALARS = frozenset({float, int, np.float64, np.int64})
_NARROW = 2**32  # one uniform has bits enough for integers up to here
# Both give Python's integers, which cannot overflow; the first refuses floats.
_exact, _whole = np.frompyfunc(operator.index, 1, 1), np.frompyfunc(int, 1, 1)


class Source(NamedTuple):
    """What a stream feeds: one method at one site, or one method of one spawned generator."""

    method: str
    path: Path
    lineage: tuple[int, ...]


Opener = Callable[[Source], Cursor | None]


class InvertingGenerator(np.random.Generator):
    """The `rng` of one replication.

    `open_stream` gives a source's cursor, always the same one, or None to leave it to NumPy.
    """

    __slots__ = ("_cursors", "_lineage", "_open", "_sites", "_thread")

    def __init__(
        self,
        bit_generator: np.random.BitGenerator,
        open_stream: Opener | None,
        sites: Sites,
        lineage: tuple[int, ...] = (),
    ) -> None:
        super().__init__(bit_generator)
        self._open, self._sites, self._lineage = open_stream, sites, lineage
        self._cursors: dict[Site, Cursor | None] = {}
        self._thread = get_ident()

    @property
    def bit_generator(self) -> np.random.BitGenerator:
        """Whoever holds this may copy or rewind it, so from now on it governs every draw."""
        self._open = None
        return super().bit_generator

    def __reduce__(self) -> tuple[Any, ...]:
        return np.random.Generator, (self.bit_generator,)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """Children with streams of their own, by the order of their birth, wherever they draw."""
        children: Any = super().bit_generator.spawn(n_children)
        open_stream = self._open if get_ident() == self._thread else None
        return [
            InvertingGenerator(bits, open_stream, self._sites, bits.seed_seq.spawn_key)
            for bits in children
        ]

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        """The commonest draw of all is spelt out, which makes it about as quick as NumPy's."""
        cursor = self._cursor("exponential", _getframe(1))
        if cursor and size is None and type(scale) in (float, int) and scale > 0:
            return scale * (cursor.pending.pop() if cursor.pending else cursor.refill())
        return self._draw("exponential", cursor, (scale, size), {})

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        """NumPy's `integers`, increasing in a uniform. Its own draw supplies any further bits."""
        cursor = self._cursor("integers", _getframe(1))
        start, stop = (0, low) if high is None else (low, high)
        whole = type(start) is type(stop) is int
        if cursor and whole and size is None and dtype is np.int64 and 0 <= start < stop <= _NARROW:
            return np.int64(start + int(cursor.shaped(()) * (stop - start + bool(endpoint))))
        drawn = super().integers(low, high, size, dtype, endpoint)
        if not cursor or not (form := np.asarray(drawn)).size:
            return drawn
        if not whole:
            try:
                start, stop = _exact(start), _exact(stop)
                np.broadcast_to(stop - start, form.shape)
            except (TypeError, ValueError):  # NumPy lets pass fractions, and bounds that do not fit
                return drawn
        u, span = cursor.shaped(form.shape), stop - start + bool(endpoint)
        if _everywhere((start >= -_NARROW) & (stop <= _NARROW)):
            return _like(drawn, start + u * span // 1)
        return _like(drawn, start + (_whole(u * 2**52) * span + (_whole(form) - start)) // 2**52)

    def _cursor(self, method: str, frame: FrameType | None) -> Cursor | None:
        if self._open is None or get_ident() != self._thread:
            return None
        site = self._sites[method]
        while frame and not self._lineage:
            code, offset = frame.f_code, frame.f_lasti
            site = site.callers.get(id(code) + offset) or site.called_from(code, offset)
            if site.is_final:
                break
            frame = frame.f_back
        try:
            return self._cursors[site]
        except KeyError:
            source = Source(method, site.path, self._lineage)
            return self._cursors.setdefault(site, self._open(source))

    def _draw(
        self, method: str, cursor: Cursor | None, args: tuple[Any, ...], named: dict[str, Any]
    ) -> Any:
        try:
            plain = cursor and _plain(method, *args, **named)
        except TypeError:  # arrays, or a call to which NumPy will object
            plain = None
        if cursor and plain:
            finish, kind, shape = plain
            if shape is None:
                return kind(finish(cursor.pending.pop() if cursor.pending else cursor.refill()))
            return np.array(finish(cursor.shaped(shape)), kind)
        drawn = getattr(np.random.Generator, method)(self, *args, **named)
        return _redraw(drawn, LAWS[method], args, named, cursor) if cursor else drawn


@lru_cache(maxsize=1024, typed=True)
def _plain(method: str, /, *args: Any, size: Any = None, **named: Any) -> tuple[Any, ...] | None:
    """For a call that is surely sound: what finishes its draws, their type, and their shape."""
    law = LAWS[method]
    if len(args) == law.at.__code__.co_argcount + 1 and size is None:
        args, size = args[:-1], args[-1]
    if not _SCALARS.issuperset(map(type, (*args, *named.values()))):
        return None
    shape = size if size is None or type(size) is tuple else (size,)
    if shape and not all(type(length) is int and length > 0 for length in shape):
        return None
    sound, finish = law.at(*args, **named)
    return (finish, law.kind, shape) if sound else None


def _redraw(
    drawn: Any, law: Law, args: tuple[Any, ...], named: dict[str, Any], cursor: Cursor
) -> Any:
    """Replace a draw of NumPy's, which has checked the call and settled the result's form."""
    form, given = np.asarray(drawn), dict(zip(law.parameters, args, strict=False)) | named
    with np.errstate(all="ignore"):
        values = {key: np.asarray(given[key], float) for key in law.parameters if key in given}
        sound, finish = law.at(**values)
        if not form.size or not _everywhere(sound):
            return drawn
        inverted = finish(cursor.shaped(form.shape))
    if form.dtype == np.float32:
        inverted = inverted * (1 - 2.0**-24)  # or a uniform could round up to 1
    return _like(drawn, inverted)


def _everywhere(condition: Any) -> bool:
    return condition is True or bool(np.all(condition))


def _like(drawn: Any, values: Any) -> Any:
    if isinstance(drawn, np.ndarray):
        drawn[...] = values
        return drawn
    return type(drawn)(values)


def _stand_in(name: str) -> Callable[..., Any]:
    @wraps(getattr(np.random.Generator, name))
    def method(self: InvertingGenerator, /, *args: Any, **named: Any) -> Any:
        return self._draw(name, self._cursor(name, _getframe(1)), args, named)

    return method


for _name in LAWS.keys() - vars(InvertingGenerator):
    setattr(InvertingGenerator, _name, _stand_in(_name))
