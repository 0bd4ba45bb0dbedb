"""Problems with exact answers, written as their users would write them."""

import math

import numpy as np
from scipy import integrate, optimize, special, stats

import vrbench as vb


def lognormal(mean, deviation):
    variance = math.log1p((deviation / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


STRENGTH, LOAD = lognormal(10, 2), lognormal(2, 1.2)


def overload_chance(copula):
    """P(strength < load), when their logarithms have that correlation."""
    a, b = STRENGTH.args[0], LOAD.args[0]
    gap = math.log(STRENGTH.median() / LOAD.median())
    return special.ndtr(-gap / math.sqrt(a * a + b * b - 2 * copula * a * b))


# For lognormals, Nataf's adjustment has a closed form.
COPULA = math.log1p(0.6 * 0.2 * 0.6) / (STRENGTH.args[0] * LOAD.args[0])


@vb.rare_event(
    inputs={"strength": STRENGTH, "load": LOAD},
    correlation=[[1, 0.6], [0.6, 1]],
    truth=overload_chance(COPULA),
)
def overload(strength, load):
    return strength - load


@vb.model(inputs=[stats.expon()] * 5)
def network(a):
    """The longest of three paths through five activities."""
    paths = a[:, 0] + a[:, 1], a[:, 0] + a[:, 2] + a[:, 4], a[:, 3] + a[:, 4]
    return np.maximum.reduce(paths)


def network_survival(x):
    """By integrating out the five exponentials in turn."""
    return math.exp(-x) * (
        x * x / 2 + 3 * x - 3 + math.exp(-x) * (3 + 3 * x - x * x / 2) + math.exp(-2 * x)
    )


def network_quantile(p):
    return optimize.brentq(lambda x: network_survival(x) - (1 - p), 0, 100, xtol=1e-12)


def network_shortfall(p):
    quantile = network_quantile(p)
    return quantile + integrate.quad(network_survival, quantile, np.inf)[0] / (1 - p)


@vb.model(inputs=[stats.norm()] * 10)
def book(z):
    """The built-in option book, as a plain function."""

    def owed(price, years):
        deviation, strike = 0.3 * np.sqrt(years), 100 * np.exp(-0.05 * years)
        d = np.log(price / strike) / deviation + deviation / 2
        call = price * special.ndtr(d) - strike * special.ndtr(d - deviation)
        return 10 * call + 5 * (call - price + strike)

    return (owed(100 + 6 * z, 0.46) - owed(100, 0.5)).sum(axis=1)
