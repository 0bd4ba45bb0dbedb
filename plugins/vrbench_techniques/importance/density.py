"""Importance sampling in the input domain."""

from typing import Any

import numpy as np

import vrbench as vb
from vrbench_techniques.importance.needs import ImportanceDensity


@vb.rewrite(
    needs=ImportanceDensity,
    quantiles=True,
    nelson="DR",
    wilson="importance",
    source="Wilson, Variance Reduction in Simulation",
)
def importance(model: ImportanceDensity, n: int, rng: np.random.Generator) -> Any:
    """Draw the inputs from a density f, and average phi(V) / f(V).

    The variance is least for f proportional to |phi|, and then 0 if phi keeps one sign. A density
    that is thin where phi is not can raise the variance without bound, while most runs look
    precise: watch the tail of the weights. A design that follows arranges the uniforms behind V.
    For a quantile, 1 / f weights the empirical law, and f must be positive all over the tail.
    """
    weights = vb.Weights()

    def response(u: vb.Array) -> vb.Array:
        inputs, log_density = model.importance_inputs(u)
        terms = (model.response(inputs).T * np.exp(-log_density)).T
        weights.add(terms if terms.ndim == 1 else terms[:, 0])
        return terms

    def weighted_response(u: vb.Array) -> vb.Array:
        inputs, log_density = model.importance_inputs(u)
        return np.column_stack([model.response(inputs), np.exp(-log_density)])

    if vb.has(model, vb.Tailed):
        return vb.derive(model, response=weighted_response)
    return vb.derive(model, response=response, diagnose=weights.diagnose)
