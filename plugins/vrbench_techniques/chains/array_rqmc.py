"""Array-RQMC."""

import numpy as np

import vrbench as vb
from vrbench_techniques.chains.needs import OrderedChain
from vrbench_techniques.stratification.digits import shifted_lattice


@vb.technique(
    needs=OrderedChain,
    max_n=2**16,
    nelson="DI",
    wilson="correlation",
    source="L'Ecuyer, Lecot and Tuffin",
)
def array_rqmc(model: OrderedChain, n: int, rng: np.random.Generator) -> vb.Estimate:
    """Run n chains at once, sort them by state at every step, and move them by one even point set.

    The chain of rank i takes van der Corput's point i, under a new random shift at each step. So
    each chain keeps its law, and neighbours get uniforms that are spread evenly: a step is an
    integral in two dimensions, however long the chain. The variance falls as n^(-3/2) or faster,
    and nearly as n^(-2) on few states, for the price of a sort. Unlike `rotation` it needs no
    matrix and takes continuous states, but its cost is n log n and it holds all n in memory. It
    gains little if the order of the states says little about the future. One run gives no
    standard error.
    """
    states, totals = np.full(n, model.start_state), np.zeros(n)
    u, unit = np.empty((1, n)), np.ones(1, np.uint32)
    for shift in vb.uniforms(rng, model.step_count, 1):
        shifted_lattice(u, 0, unit, shift, False)
        states, rewards = model.step_chains(np.sort(states), u[0])
        totals += rewards
    return vb.Estimate(float(totals.mean()))
