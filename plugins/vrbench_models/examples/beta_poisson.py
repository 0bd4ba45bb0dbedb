"""Simon's example of conditioning, as Lavenberg and Welch tell it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

import vrbench as vb
from vrbench_models.ranges import check_range

_REACH, _TERMS = 8, 14  # a polynomial for each unit interval of normal scores from -8 to 8


@vb.model
@dataclass(frozen=True)
class BetaPoisson:
    """The mean of X, which is beta with parameters Y and Y^2 + 1 for a Poisson Y.

    Y has the given `mean`, and is the control. Y = 0 gives X = 0.
    """

    mean: float = 10.0

    dim = 2

    def __post_init__(self) -> None:
        check_range(self, "mean", 0.01, 100)

    def response(self, u: vb.Array) -> vb.Array:
        return self.controlled(u)[0]

    @property
    def control_means(self) -> vb.Array:
        return np.array([self.mean], float)

    def controlled(self, u: vb.Array) -> tuple[vb.Array, vb.Array]:
        y = self._poisson(u)
        x = np.exp(_evaluate(self._log_quantiles, y, vb.normal_quantile(u[:, 1])))
        beyond = np.isnan(x)
        if beyond.any():
            x[beyond] = special.betaincinv(y[beyond], y[beyond] ** 2 + 1, u[beyond, 1])
        return x, y[:, None]

    def conditional(self) -> vb.Sampled:
        """E[X | Y] = Y / (Y^2 + Y + 1)."""

        def response(u: vb.Array) -> vb.Array:
            y = self._poisson(u)
            return y / (y * y + y + 1)

        return vb.derive(  # type: ignore[no-any-return]
            dim=1,
            response=response,
            controlled=lambda u: (response(u), self._poisson(u)[:, None]),
            control_means=self.control_means,
        )

    def truth(self) -> float:
        y = np.arange(1, 3 * self.mean + 100)
        chances = np.exp(y * math.log(self.mean) - self.mean - special.gammaln(y + 1))
        return float(chances @ (y / (y * y + y + 1)))

    @cached_property
    def _count(self) -> vb.Marginals:
        from scipy import stats

        return vb.Marginals([stats.poisson(self.mean)])

    @cached_property
    def _log_quantiles(self) -> vb.Array:
        """Coefficients of log X in the normal score, by [Y - 1, interval, power].

        They match SciPy's inverse to rounding, at a small part of its cost.
        """
        y = np.arange(1, 2 * self.mean + 20)[:, None, None]
        nodes = np.polynomial.chebyshev.chebpts1(_TERMS) / 2
        z = np.arange(0.5, _REACH)[:, None] + nodes
        below = special.betaincinv(y, y * y + 1, special.ndtr(z - _REACH))
        above = special.betainccinv(y, y * y + 1, special.ndtr(-z))
        logs = np.log(np.concatenate([below, above], axis=1))
        return np.linalg.solve(np.vander(nodes), logs[..., None])[..., 0].astype(float)

    def _poisson(self, u: vb.Array) -> vb.Array:
        return self._count.from_uniforms(u[:, :1])[:, 0]


@vb.jit(fastmath={"contract"})
def _evaluate(coefficients: vb.Array, y: vb.Array, z: vb.Array) -> vb.Array:
    """log X, or NaN beyond the table."""
    out = np.full(len(y), np.nan)
    for i in range(len(y)):
        if y[i] == 0:
            out[i] = -np.inf
        elif y[i] <= len(coefficients) and abs(z[i]) < _REACH - 1e-9:
            interval, value = int(z[i] + _REACH), 0.0
            offset = z[i] - (interval + 0.5 - _REACH)
            for k in range(_TERMS):
                value = value * offset + coefficients[int(y[i]) - 1, interval, k]
            out[i] = value
    return out
