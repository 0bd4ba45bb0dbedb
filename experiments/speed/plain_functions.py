"""Functions as their users would write them: no capabilities, and no known values."""

import numpy as np
from scipy import stats

import vrbench as vb

NORMAL = stats.norm()
RATE, SIGMA = 0.05, 0.2
DISCOUNT = np.exp(-RATE)


def prices(z):
    step = 1 / z.shape[1]
    return 100 * np.exp(np.cumsum((RATE - SIGMA**2 / 2) * step + SIGMA * np.sqrt(step) * z, axis=1))


@vb.model(inputs=[NORMAL] * 12)
def asian(z):
    return DISCOUNT * np.maximum(prices(z).mean(axis=1) - 100, 0)


@vb.model(inputs=[NORMAL] * 64)
def asian_64(z):
    return DISCOUNT * np.maximum(prices(z).mean(axis=1) - 100, 0)


@vb.model(inputs=[NORMAL] * 12)
def asian_140(z):
    return DISCOUNT * np.maximum(prices(z).mean(axis=1) - 140, 0)


@vb.model(inputs=[NORMAL] * 12)
def digital(z):
    return DISCOUNT * (prices(z).mean(axis=1) > 105)


@vb.model(inputs=[NORMAL] * 12)
def barrier(z):
    path = prices(z)
    return DISCOUNT * np.maximum(path[:, -1] - 90, 0) * (path.min(axis=1) > 92)


VOLATILITIES = np.linspace(0.15, 0.35, 10)
FACTOR = np.linalg.cholesky(0.4 + 0.6 * np.eye(10))


@vb.model(inputs=[NORMAL] * 10)
def basket(z):
    stocks = 100 * np.exp(RATE - VOLATILITIES**2 / 2 + VOLATILITIES * (z @ FACTOR.T))
    return DISCOUNT * np.maximum(stocks.mean(axis=1) - 100, 0)


@vb.model(dim=10)
def gaussian_peak(u):
    return (100 / np.pi) ** 5 * np.exp(-100 * ((u - 0.5) ** 2).sum(axis=1))


@vb.model(dim=6)
def product_peak(u):
    return 1 / (0.01 + (u - 0.3) ** 2).prod(axis=1)


@vb.model(dim=8)
def corner_peak(u):
    return (1 + u @ (np.arange(1, 9) / 4)) ** -9


@vb.model(dim=7)
def narrow_peak(u):
    return np.exp(-(((u - np.linspace(0.2, 0.8, 7)) / 0.01) ** 2).sum(axis=1) / 2)


@vb.model(dim=5)
def slanted_peak(u):
    """Ten times as long along the diagonal as across it."""
    along = (u - 0.45).sum(axis=1) / np.sqrt(5)
    across = ((u - 0.45) ** 2).sum(axis=1) - along**2
    return np.exp(-((along / 0.1) ** 2 + across / 0.01**2) / 2)
