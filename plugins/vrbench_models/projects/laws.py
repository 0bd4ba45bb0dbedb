"""How a duration varies about its nominal value.

Each law is that of the factor X by which the nominal value is multiplied. `draw` inverts the
survival function, so that long durations come from uniforms near 0, where floats are dense.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

import vrbench as vb


@dataclass(frozen=True)
class Law:
    draw: Callable[[vb.Array], vb.Array]
    mean: float
    deviation: float


@dataclass(frozen=True)
class Integrable(Law):
    """A law that can be conditioned out.

    `excess(gaps, scales)` is E max(0, max_j scales[j] (X_j - gaps[j])) for each column of `gaps`,
    which are not negative. It takes up to `widest` activities at once.
    """

    survival: Callable[[vb.Array], vb.Array]
    excess: Callable[[vb.Array, vb.Array], vb.Array]
    widest: int


def _exponential_draw(u: vb.Array) -> vb.Array:
    logs = np.log(u)
    return np.negative(logs, out=logs)


def _exponential_survival(x: vb.Array) -> vb.Array:
    return np.exp(-np.maximum(x, 0))


def _exponential_excess(gaps: vb.Array, scales: vb.Array) -> vb.Array:
    """Inclusion-exclusion: a set of activities all overrun for a mean time of 1 / their rates."""
    terms, rates = np.empty((2 ** len(scales), gaps.shape[1])), np.zeros(1)
    terms[0] = -1
    for factor, scale in zip(-np.exp(-gaps), scales, strict=True):
        np.multiply(terms[: len(rates)], factor, out=terms[len(rates) : 2 * len(rates)])
        rates = np.concatenate([rates, rates + 1 / scale])
    return (1 / rates[1:]) @ terms[1:]


def _pert_draw(u: vb.Array) -> vb.Array:
    roots = np.cbrt(0.1 * np.minimum(u, 1 - u))
    return _pert_solve(u.ravel(), roots.ravel()).reshape(u.shape)


@vb.jit(fastmath={"contract"})
def _pert_solve(u: vb.Array, roots: vb.Array) -> vb.Array:
    """Newton's method on the beta(3, 3) distribution function, from its series at 0."""
    factors = np.empty(len(u))
    for i in range(len(u)):
        y, tail = roots[i], min(u[i], 1 - u[i])
        x = y * (1 + y * (0.5 + y * (0.55 + y * (0.4 + 4.2 * y))))
        for _ in range(3):
            x -= (x * x * x * (10 + x * (6 * x - 15)) - tail) / (30 * (x - x * x) * (x - x * x))
        factors[i] = 1.5 - x if u[i] < 0.5 else 0.5 + x
    return factors


def _pert_survival(x: vb.Array) -> vb.Array:
    z = np.clip(1.5 - x, 0, 1)
    return z * z * z * (10 + z * (6 * z - 15))


def _pert_excess(gaps: vb.Array, scales: vb.Array) -> vb.Array:
    z = np.clip(1.5 - gaps, 0, 1)
    return scales @ (np.square(z * z) * (2.5 + z * (z - 3)) + np.maximum(0.5 - gaps, 0))


@dataclass(frozen=True)
class _ReversedBeta:
    """top - width B, where B is beta(a, b)."""

    top: float
    width: float
    a: float
    b: float

    def draw(self, u: vb.Array) -> vb.Array:
        shares = _beta_inverse(self.a, self.b).from_uniforms(u.reshape(-1, 1))
        return self.top - self.width * shares.reshape(u.shape)

    def survival(self, x: vb.Array) -> vb.Array:
        return np.asarray(special.betainc(self.a, self.b, ((self.top - x) / self.width).clip(0, 1)))

    def excess(self, gaps: vb.Array, scales: vb.Array) -> vb.Array:
        """E (c - B)+ = c I(a, b) - E B I(a + 1, b), with the incomplete beta function I at c."""
        c, mean = (self.top - gaps) / self.width, self.a / (self.a + self.b)
        below = mean * special.betainc(self.a + 1, self.b, c.clip(0, 1))
        return np.asarray(scales @ (self.width * (c * self.survival(gaps) - below)))


@cache
def _beta_inverse(a: float, b: float) -> vb.Marginals:
    from scipy import stats

    return vb.Marginals([stats.beta(a, b)])


def pert(least: float, likeliest: float, greatest: float) -> tuple[float, Law]:
    """The mean of the PERT beta with those three points, and the law of a duration over that."""
    mean, width = (least + 4 * likeliest + greatest) / 6, greatest - least
    if not width:
        return likeliest, FIXED
    shapes = 1 + 4 * (greatest - likeliest) / width, 1 + 4 * (likeliest - least) / width
    beta = _ReversedBeta(greatest / mean, width / mean, *shapes)
    deviation = beta.width * math.sqrt(beta.a * beta.b / (36 * 7))  # the shapes add up to 6
    return mean, Integrable(beta.draw, 1.0, deviation, beta.survival, beta.excess, 1)


EXPONENTIAL = Integrable(_exponential_draw, 1.0, 1.0, _exponential_survival, _exponential_excess, 5)
# The PERT beta with least, likeliest and greatest values 1/2, 1 and 3/2.
PERT = Integrable(_pert_draw, 1.0, 28**-0.5, _pert_survival, _pert_excess, 1)
FIXED = Law(np.ones_like, 1.0, 0.0)
# Normal with mean 1 and deviation 1/4, cut at 0.
NORMAL = Law(
    lambda u: np.maximum(1 - 0.25 * vb.normal_quantile(u), 0),
    math.erfc(-(8**0.5)) / 2 + math.exp(-8) / math.sqrt(32 * math.pi),
    0.25,
)
