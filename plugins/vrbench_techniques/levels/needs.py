"""What the multilevel techniques ask of a model."""

from typing import Protocol

import numpy as np

import vrbench as vb


class Levels(vb.Sampled, Protocol):
    """Be run at levels 0, 1, 2, ..., each twice as dear as the last and with half its bias.

    The levels' means tend to that of `sample`. If they end at one, which is then the model itself,
    an optional `finest_level` says which.
    """

    def at_level(self, level: int, n: int, rng: np.random.Generator, /) -> vb.Array:
        """`n` independent responses at that level."""

    def corrections(self, level: int, n: int, rng: np.random.Generator, /) -> vb.Array:
        """`n` independent differences between that level and the one below, on shared draws."""
