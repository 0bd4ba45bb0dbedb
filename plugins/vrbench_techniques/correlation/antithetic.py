"""Antithetic variates."""

from collections.abc import Iterator

import numpy as np

import vrbench as vb


@vb.design(
    group=2,
    lead=False,
    nelson="DI",
    wilson="correlation",
    source="Wilson, Variance Reduction in Simulation",
)
def antithetic(n: int, dim: int, rng: np.random.Generator) -> Iterator[vb.Array]:
    """Run the model in pairs, on U and on 1 - U.

    If the two responses have correlation rho, the variance is (1 + rho) Var(Y) / n. Then rho <= 0
    whenever the response is monotone in each input, and a linear response is integrated exactly.
    A response that is symmetric about the centre of the cube has rho = 1: half the runs are wasted.
    """
    if n % 2:
        raise vb.UsageError(f"antithetic runs come in pairs, so n must be even, not {n}")
    for rows in vb.blocks(n, dim):
        yield _mirrored(vb.uniforms(rng, rows // 2, dim).T).T


@vb.jit
def _mirrored(u: vb.Array) -> vb.Array:
    """[u, 1 - u] side by side, in one pass."""
    dim, half = u.shape
    pairs = np.empty((dim, 2, half))
    for j in range(dim):
        for i in range(half):
            pairs[j, 0, i], pairs[j, 1, i] = u[j, i], 1 - u[j, i]
    return pairs.reshape(dim, 2 * half)
