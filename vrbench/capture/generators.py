"""Reading, restoring and seeding the state of any usual generator, in place."""

import pickle
import random
from typing import Any, TypeAlias

import numpy as np
from numpy.random import BitGenerator, Generator, RandomState, SeedSequence


class NumbaGenerator:
    """What `random` or `np.random` means inside compiled code, on this thread."""

    def __init__(self, kind: str) -> None:
        from numba import _helperlib

        self.library = _helperlib
        self.address = getattr(_helperlib, f"rnd_get_{kind}_state_ptr")()


AnyGenerator: TypeAlias = (
    random.Random | RandomState | Generator | BitGenerator | SeedSequence | NumbaGenerator
)
GENERATORS = (random.Random, RandomState, Generator, BitGenerator, SeedSequence)

# Behind the functions of `random` and of `np.random`.
PYTHON_GLOBAL: random.Random = random.random.__self__  # type: ignore[attr-defined]
NUMPY_GLOBAL: RandomState = np.random.get_state.__self__  # type: ignore[attr-defined]


def global_generators() -> dict[str, AnyGenerator]:
    return {
        "random": PYTHON_GLOBAL,
        "np.random": NUMPY_GLOBAL,
        "Numba's random": NumbaGenerator("py"),
        "Numba's np.random": NumbaGenerator("np"),
    }


def has_state(value: object) -> bool:
    return isinstance(value, GENERATORS) and not isinstance(value, random.SystemRandom)


def get_state(generator: AnyGenerator) -> bytes:
    """Equal for two generators that will draw alike, and different after any draw or `spawn`."""
    state: object
    match generator:
        case NumbaGenerator():
            state = generator.library.rnd_get_state(generator.address)
        case random.Random():
            state = generator.getstate()
        case RandomState():
            state = generator.get_state(legacy=False)
        case SeedSequence():
            state = generator.state
        case _:
            bits = _bits(generator)
            state = bits.state, getattr(bits.seed_seq, "state", None)
    return pickle.dumps(state)


def set_state(generator: AnyGenerator, saved: bytes) -> None:
    state = pickle.loads(saved)
    match generator:
        case NumbaGenerator():
            generator.library.rnd_set_state(generator.address, state)
        case random.Random():
            generator.setstate(state)
        case RandomState():
            generator.set_state(state)
        case SeedSequence():
            SeedSequence.__init__(generator, **state)
        case _:
            bits = _bits(generator)
            type(bits).__init__(bits, SeedSequence(**state[1] or {}))
            bits.state = state[0]


def reseed(generator: AnyGenerator, seed: int) -> None:
    """`seed` may have any number of bits."""
    match generator:
        case NumbaGenerator():
            generator.library.rnd_seed(generator.address, seed.to_bytes(32))
        case random.Random():
            generator.seed(seed)
        case RandomState():
            generator.set_state(dict(type(generator._bit_generator)(seed).state))
        case SeedSequence():
            SeedSequence.__init__(generator, seed)
        case _:
            bits = _bits(generator)
            type(bits).__init__(bits, seed)


def _bits(generator: Generator | BitGenerator) -> Any:
    return generator.bit_generator if isinstance(generator, Generator) else generator
