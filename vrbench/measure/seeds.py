"""Seeds from names: no run's numbers depend on order, workers, or what else was chosen."""

import json
from hashlib import blake2b

import numpy as np


def generator(*names: object) -> np.random.Generator:
    """The generator of the root seed and whatever names one run."""
    return generators(range(1), *names)[0]


def generators(runs: range, *names: object) -> list[np.random.Generator]:
    """One generator for each of `runs`, under the same names."""
    digest = blake2b(json.dumps(names).encode(), digest_size=16).digest()
    words = np.empty((len(runs), 5), np.uint32)
    words[:, :4], words[:, 4] = np.frombuffer(digest, "<u4"), runs
    return [np.random.Generator(np.random.SFC64(np.random.SeedSequence(row))) for row in words]
