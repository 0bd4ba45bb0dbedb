"""Seeds for libraries that bring their own generator."""

import numpy as np


def seed(rng: np.random.Generator) -> int:
    """32 bits, and never 0, which QuantLib takes to mean the clock."""
    return int(rng.integers(1, 2**32))
