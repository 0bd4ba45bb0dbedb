"""`multilevel` against QMCPy's CubMLMC, on Milstein's scheme for one European call."""

import math
import warnings

import numpy as np
import pytest
from scipy import special

import vrbench as vb

qmcpy = pytest.importorskip("qmcpy")


def _payoffs(model, z):
    """On the coarse and the fine path, by the model's own scheme and coupling."""

    def payoff(increments):
        step = model.maturity / increments.shape[-1]
        w = model.sigma * increments
        factors = 1 + model.rate * step + w + (w * w - model.sigma**2 * step) / 2
        gain = np.maximum(model.spot * factors.prod(axis=-1) - model.strike, 0)
        return math.exp(-model.rate * model.maturity) * gain

    increments = z * math.sqrt(model.maturity / z.shape[-1])
    is_first = z.shape[-1] == 1
    coarse = np.zeros(len(z)) if is_first else payoff(increments[:, ::2] + increments[:, 1::2])
    return np.stack([coarse, payoff(increments)])


class MilsteinCall(qmcpy.integrand.AbstractIntegrand):
    """QMCPy's own European option steps exactly, which leaves its levels nothing to correct."""

    def __init__(self, sampler, model, level=None):
        self.parameters, self.sampler, self.model = [], sampler, model
        self.true_measure, self.cost = qmcpy.Uniform(sampler), 2 ** (level or 0)
        shape = () if level is None else (2,)  # as in its own options
        super().__init__(dimension_indv=shape, dimension_comb=shape, parallel=False)

    def g(self, t):
        """Inverting here spares it the matrix product of its Gaussian measure."""
        return _payoffs(self.model, special.ndtri(t))

    def dimension_at_level(self, level):
        return 2**level

    def _spawn(self, level, sampler):
        return MilsteinCall(sampler, self.model, level)


@vb.technique(claims="consistent", max_n=vb.UNLIMITED)
def cub_mlmc(model, n, rng):
    """To the error that the work n can reach. It is told the rates that we measure."""
    integrand = MilsteinCall(qmcpy.IIDStdUniform(1, seed=int(rng.integers(2**32))), model)
    rates = {"alpha0": 1.0, "beta0": 2.0, "gamma0": 1.0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return float(qmcpy.CubMLMC(integrand, rmse_tol=20 / math.sqrt(n), **rates).integrate()[0])


@pytest.mark.parametrize("n", [2**18, 2**21])
def exp_against_qmcpy(at_equal_time, targets, n):
    labels, gain = at_equal_time("sde-call", "multilevel", cub_mlmc, n, 160)
    targets.add(labels, gain, least=10)
    targets.check("ours", "peer's ms", "our ms", "gain in error^2 x CPU")
