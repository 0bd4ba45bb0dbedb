"""The Brownian bridge construction."""

import numpy as np

import vrbench as vb
from vrbench_techniques.gaussian.needs import Brownian


@vb.rewrite(needs=Brownian, quantiles=True, nelson="DR", source="Moskowitz and Caflisch")
def brownian_bridge(model: Brownian, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Build a Brownian path from its end point, then fill in midpoints, coarse to fine.

    Given W(s) and W(u), W(t) between them is normal about the straight line, with variance
    (t - s) (u - t) / (u - s). The first few inputs then fix the path's outline. The law of the
    response is unchanged, so alone this gains nothing. It serves a design that is best in its
    first inputs, as in `brownian-bridge+sobol`, and can hurt one when the response is a sum over
    single steps. Unlike `pca`, it costs no more than the plain walk.
    """
    times = np.concatenate([[0.0], model.brownian_times])
    if len(times) < 2 or not (times[1:] > times[:-1]).all():
        raise vb.UsageError(f"brownian_times must be positive and increasing, not {times[1:]}")

    def response(u: vb.Array) -> vb.Array:
        return model.from_gaussian(_paths(np.ascontiguousarray(vb.normal_quantile(u).T), times).T)

    rewritten: vb.Sampled = vb.derive(model, dim=len(times) - 1, response=response)
    return rewritten


@vb.jit
def _paths(z: vb.Array, times: vb.Array) -> vb.Array:
    """W at `times[1:]`, one path to a column. Gaps are halved in the order that they arise."""
    steps, n = z.shape
    w = np.empty((steps + 1, n))
    for i in range(n):
        w[0, i], w[steps, i] = 0.0, np.sqrt(times[steps]) * z[0, i]
    gaps, used = [(0, steps)], 1
    for k in range(2 * steps - 1):
        left, right = gaps[k]
        middle = (left + right) // 2
        if middle > left:
            share = (times[middle] - times[left]) / (times[right] - times[left])
            spread = np.sqrt(share * (times[right] - times[middle]))
            before, after, noise, out = w[left], w[right], z[used], w[middle]
            for i in range(n):
                out[i] = before[i] + share * (after[i] - before[i]) + spread * noise[i]
            gaps.append((left, middle))
            gaps.append((middle, right))
            used += 1
    return w[1:]
