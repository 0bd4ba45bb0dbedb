"""Turning normal space so that given directions come first."""

from collections.abc import Callable

import numpy as np

import vrbench as vb


def rotation(directions: vb.Array) -> Callable[[vb.Array], vb.Array]:
    """An orthogonal map of rows that takes the first k axes to those k directions, up to sign.

    It is a product of k Householder reflections, in the compact form I - Y T Y'.
    """
    dim, count = directions.shape
    packed, _ = np.linalg.qr(directions, mode="raw")
    y = np.tril(packed.T, -1) + np.eye(dim, count)
    gram = y.T @ y
    yt = y @ np.linalg.inv(np.triu(gram, 1) + np.diag(gram.diagonal() / 2))
    if dim > 4 * count:
        return lambda x: (x.T - yt @ (y.T @ x.T)).T
    matrix = np.eye(dim) - yt @ y.T
    return lambda x: (matrix @ x.T).T
