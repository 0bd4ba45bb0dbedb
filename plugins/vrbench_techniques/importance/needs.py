"""What importance sampling in the input domain needs to know."""

from typing import Protocol

import vrbench as vb


class ImportanceDensity(vb.UnitCube, Protocol):
    """Suggest a density for its inputs, in place of the uniform one.

    `importance_inputs(u)` maps rows of uniforms, shape (n, dim), to points that have that density
    f on the unit cube. It returns the points, shape (n, dim), and log f at each, shape (n,). The
    density must be positive wherever the response is not 0.
    """

    def importance_inputs(self, u: vb.Array, /) -> tuple[vb.Array, vb.Array]: ...
