"""Published simulations, each behind the few lines that make one replication from a seed.

None imports vrbench. Each imports its library as it runs, so only that one need be installed.
"""

import random
from functools import cache


def treatment_centre(seed):
    """treat-sim's urgent care centre: the mean wait for triage over one day."""
    from treat_sim.model import Scenario, single_run

    return float(single_run(Scenario(), random_no_set=seed)["01a_triage_wait"].iloc[0])


def continuous_review(seed):
    """simoptlib 1.3's (s, S) inventory, with a generator class of its own: the backorder cost."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.models.sscont import SSCont

    model = SSCont()
    rngs = [MRG32k3a(s_ss_sss_index=[0, stream, seed]) for stream in (0, 1)]
    return model.replicate(model.config, rngs)[0]["avg_backorder_costs"]


def base_stock(seed):
    """stockpyl's single stage under a base-stock policy: the cost of 100 periods."""
    from stockpyl.sim import simulation
    from stockpyl.supply_chain_network import single_stage_system

    network = single_stage_system(
        holding_cost=1,
        stockout_cost=9,
        demand_type="N",
        mean=20,
        standard_deviation=5,
        policy_type="BS",
        base_stock_level=23,
        shipment_lead_time=1,
    )
    return simulation(network, 100, rand_seed=seed, progress_bar=False)


@cache
def _contacts():
    import networkx

    return networkx.gnp_random_graph(200, 0.03, seed=1)


def epidemic(seed):
    """EoN's SIR epidemic on a fixed graph, from one case: how many are infected in all."""
    import EoN
    import numpy as np

    rng = np.random.default_rng(seed)
    *_, recovered = EoN.fast_SIR(_contacts(), 0.35, 1.0, initial_infecteds=0, rng=rng)
    return recovered[-1]


def decay(seed):
    """gillespy2's birth and death process, which draws in a thread: the count at time 10."""
    import gillespy2

    model = gillespy2.Model(name="decay")
    birth = gillespy2.Parameter(name="birth", expression=20)
    death = gillespy2.Parameter(name="death", expression=1)
    cells = gillespy2.Species(name="cells", initial_value=0)
    model.add_parameter([birth, death])
    model.add_species([cells])
    model.add_reaction(gillespy2.Reaction(name="born", products={cells: 1}, rate=birth))
    model.add_reaction(gillespy2.Reaction(name="dies", reactants={cells: 1}, rate=death))
    model.timespan(gillespy2.TimeSpan.linspace(t=10, num_points=11))
    return gillespy2.NumPySSASolver(model=model).run(seed=seed)[0]["cells"][-1]


def project(seed):
    """Not published: a function of about 20 microseconds, where any overhead shows."""
    rng = random.Random(seed)
    tasks = [rng.expovariate(1) for _ in range(24)]
    return max(sum(tasks[:8]), sum(tasks[8:16]), sum(tasks[16:])) % 4
