"""The models of `run.jsonl`, which the first release stored. An edit would change them."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import stats

import vrbench as vb

SHARE = Fraction(1, 2)


@vb.model(dim=1)
def share(u):
    return float(SHARE) * u[:, 0]


@vb.rare_event(inputs=[stats.norm(3, 1), stats.expon()])
def overload(x, extra=0.5):
    return x[:, 0] - x[:, 1] - extra


@vb.simulation
def two_jobs(rng):
    return max(rng.exponential(2), rng.exponential(1))


@vb.model
@dataclass(frozen=True)
class Power:
    power: int = 2
    dim = 1

    def response(self, u):
        return u[:, 0] ** self.power


gap = vb.difference(share, Power(), name="gap")


@vb.design(group=2, lead=False)
def mirrored(n, dim, rng):
    u = vb.uniforms(rng, n // 2, dim)
    yield np.vstack([u, 1 - u])
