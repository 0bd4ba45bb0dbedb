"""The 26 reliability problems of otbenchmark, written from their formulas, with no value given.

Most are from the black-box reliability challenge of Rozsas and Slobbe. The probabilities beside
them are the published ones, of which some are several percent off.
"""

import numpy as np
from scipy import stats

import costly_problems as costly
import vrbench as vb
from costly_problems import N, lognormal

PUBLISHED = {
    costly.branches: 2.2228e-3,
    costly.rp8: 7.8979e-4,
    costly.rp14: 7.7285e-4,
    costly.rp22: 4.2073e-3,
}


def problem(probability, *inputs):
    """The function takes one argument for each input."""

    def declare(function):
        model = vb.rare_event(inputs=inputs, name=function.__name__)(lambda x: function(*x.T))
        PUBLISHED[model] = probability
        return model

    return declare


def least(*margins):
    return np.minimum.reduce(margins)


@problem(2.86e-3, N(10, 3), N(10, 3))
def rp24(a, b):
    return 2.5 - 0.2357 * (a - b) + 0.00463 * (a + b - 20) ** 4


@problem(4.1486e-5, N(), N())
def rp25(a, b):
    return np.maximum(a * a - 8 * b + 16, b - 16 * a + 32)


@problem(1.4533e-7, N(78064, 11710), N(0.0104, 0.00156))
def rp28(a, b):
    return a * b - 146.14


@problem(3.2267e-3, N(), N())
def rp31(a, b):
    return 2 - b + 256 * a**4


@problem(2.57e-3, N(), N(), N())
def rp33(a, b, c):
    return least(3 * 3**0.5 - a - b - c, 3 - c)


@problem(3.4789e-3, N(), N())
def rp35(a, b):
    return least(2 - b + np.exp(-0.1 * a * a) + (0.2 * a) ** 4, 4.5 - a * b)


@problem(8.1e-3, *(N(mean, mean / 10) for mean in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)))
def rp38(a, b, c, d, e, f, g):
    above = d * d - 4 * e * f * g * g + d * (f + 4 * e + 2 * f * g)
    return 15.59e4 - a * b**3 / (2 * c**3) * above / (d * e * (d + f + 2 * f * g))


@problem(3.13e-2, N(1.5), N(2.5))
def rp53(a, b):
    return np.sin(2.5 * a) + 2 - (a * a + 4) * (b - 1) / 20


@problem(9.98e-4, *[stats.expon()] * 20)
def rp54(*x):
    return sum(x) - 8.951


@problem(0.56001, stats.uniform(-1, 2), stats.uniform(-1, 2))
def rp55(a, b):
    gap = np.abs(a - b)
    return least(0.2 + 0.6 * gap**4 - gap / 2**0.5, 5 / 2**0.5 - 2.2 - gap)


@problem(2.84e-2, N(), N())
def rp57(a, b):
    return least(np.maximum(b**3 - a * a + 3, 2 - a - 8 * b), (a + 3) ** 2 + (b + 3) ** 2 - 4)


@problem(4.56e-2, *(lognormal(m, m / 10) for m in (2200, 2100, 2300, 2000)), lognormal(1200, 480))
def rp60(a, b, c, d, load):
    rest = np.maximum(least(b, c, d) - load / 2, np.maximum(d, least(b, c)) - load)
    return least(a - load, rest)


@problem(3.79e-4, *[N()] * 100)
def rp63(first, *others):
    return 0.1 * sum(x * x for x in others) - 4.5 - first


@problem(9.8193e-3, N(), N())
def rp75(a, b):
    return 3 - a * b


@problem(2.87e-7, N(10, 0.5), N(), N(4))
def rp77(a, b, c):
    return np.where(c <= 5, a - b - c, c - b)


@problem(5.43e-3, N(), N())
def rp89(a, b):
    return least(8 - a * a - b, 6 - a / 5 - b)


@problem(6.97e-4, N(0.07433, 0.005), N(0.1, 0.01), N(13, 60), N(4751, 48), N(-684, 11))
def rp91(a, b, c, d, e):
    linear = 0.847 + 0.96 * b + 0.986 * c - 0.216 * d
    squares = 0.077 * b * b + 0.11 * c * c + 7 / 378 * d * d
    first = linear + squares - b * c - 0.106 * b * d - 0.11 * c * d
    stress = np.sqrt(c * c + d * d - c * d + 3 * e * e)
    return least(first, 84000 * a / stress - 1, 84000 * a / np.abs(d) - 1)


@problem(2.92e-7, *[N()] * 10)
def rp107(*x):
    return 5 * 10**0.5 - sum(x)


@problem(3.19e-5, N(), N())
def rp110(a, b):
    return least(
        np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a), np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b)
    )


@problem(7.65e-7, N(), N())
def rp111(a, b):
    return 12.5 - np.abs(a * b)


@problem(7.865e-2, N(4), N(2))
def r_minus_s(strength, load):
    return strength - load


@problem(2.9198e-2, lognormal(300, 30), N(75000, 5000))
def axial_beam(strength, load):
    return strength - load / (100 * np.pi)
