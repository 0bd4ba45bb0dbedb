"""Ordinary simulation code as a model."""

import numpy as np

from vrbench.interface.functions import FunctionModel
from vrbench.interface.models import checked
from vrbench.kit.compiled import Array


class Simulation(FunctionModel):
    """One replication of code that draws from a `numpy.random.Generator`."""

    argument = "rng"

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return checked(self, [self.function(rng, **self.parameters) for _ in range(n)], n)
