"""Controls for a vector of responses, and for a linear metamodel, as Wilson surveys them."""

from dataclasses import dataclass

import numpy as np

import vrbench as vb

FITTED = "control-variates[coefficients=fitted]"
N = 16

LOADINGS = np.array([[2.0, 1.0, 0.0, 0.0], [0.0, 1.0, -1.0, 0.0]])  # of responses on controls
RESIDUALS = np.array([[1.0, 0.0], [0.5, 1.0]])


@vb.model(truth=lambda: 0.0)
@dataclass(frozen=True)
class TwoResponses:
    """A combination of the means of two normal responses that share four controls."""

    first: float = 1.0
    second: float = 0.0

    dim = 6
    control_means = (0.0,) * 4

    def estimand(self, means):
        return self.first * means[0] + self.second * means[1]

    def response(self, u):
        return self.controlled(u)[0]

    def controlled(self, u):
        z = vb.normal_quantile(u)
        return z[:, :4] @ LOADINGS.T + z[:, 4:] @ RESIDUALS.T, z[:, :4]


def exp_multivariate_response(bench):
    """The controlled means have the residual covariance matrix, times (n - 2) / (n - q - 2) / n.

    This is Rubinstein and Marcus's result. Three combinations fix the whole matrix, and so its
    determinant, in which the loss factor counts once for each response.
    """
    residual = RESIDUALS @ RESIDUALS.T
    crude, controlled = LOADINGS @ LOADINGS.T + residual, residual * (N - 2) / (N - 4 - 2)
    models = [TwoResponses(1, 0), TwoResponses(0, 1), TwoResponses(1, 1)]
    results = bench.compare(models, FITTED, n=N, runs=6000)
    for model in models:
        a = np.array([model.first, model.second])
        results[model, FITTED].assert_agrees("variance_ratio", a @ crude @ a / (a @ controlled @ a))
    one, two, both = (N * results[model, FITTED].rmse ** 2 for model in models)
    determinants = [np.linalg.det(crude), np.linalg.det(controlled)]
    determinants.append(one * two - ((both - one - two) / 2) ** 2)
    bench.table(["generalised variance: crude", "controlled", "measured"], [determinants])


FACTORS = np.array([[1, -1, -1], [1, -1, 1], [1, 1, -1], [1, 1, 1]])  # a 2 x 2 design
EFFECTS = np.array([10.0, 2.0, -1.0])
Q = 8


@vb.model(truth=EFFECTS[1])
class Factorial:
    """The first factor's effect, from one independent run at each of four design points.

    A run's output is linear in the factors, plus noise of which Q controls explain half.
    """

    dim = len(FACTORS) * (Q + 1)
    control_means = (0.0,) * Q

    def runs(self, u):
        """Outputs, shape (n, points), and controls, shape (n, points, Q)."""
        z = vb.normal_quantile(u).reshape(len(u), len(FACTORS), Q + 1)
        return FACTORS @ EFFECTS + z[..., 0] + z[..., 1:].sum(axis=2) / Q**0.5, z[..., 1:]

    def response(self, u):
        return self.controlled(u)[0]

    def controlled(self, u):
        (y, x), contrast = self.runs(u), FACTORS[:, 1] / len(FACTORS)
        return y @ contrast, contrast @ x


@vb.technique(needs=vb.Controlled)
def metamodel_controls(model, n, rng):
    """One regression of all the runs on the factors and the controls together."""
    y, x = model.runs(vb.uniforms(rng, n, model.dim))
    regressors = np.hstack([np.tile(FACTORS, (n, 1)), x.reshape(-1, Q)])
    return np.linalg.solve(regressors.T @ regressors, regressors.T @ y.ravel())[1]


def exp_linear_metamodel(bench):
    """With r runs and m effects the loss factor is (r - m - 1) / (r - m - q - 1).

    This is Nozari, Arnold and Pegden's result. Sharing the coefficients among the design points
    gains, where controlling the effect's own n contrasts loses to crude.
    """
    results = bench.compare(Factorial, [metamodel_controls, FITTED], n=N, runs=8000)
    free = N * len(FACTORS) - len(EFFECTS) - 1
    results[Factorial, metamodel_controls].assert_agrees("variance_ratio", 2 * (free - Q) / free)
    results[Factorial, FITTED].assert_agrees("variance_ratio", 2 * (N - Q - 2) / (N - 2))
