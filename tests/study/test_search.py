import numpy as np

import vrbench as vb
from vrbench.plan.stacks import stacks


@vb.model(dim=2)
def smooth(u):
    return np.exp(u.sum(axis=1))


PARTS = ["conditional", "sobol", "antithetic", "control-variates", "stratified"]


def test_only_valid_stacks_are_tried():
    names = [each.name for each in stacks(map(vb.get_technique, PARTS), smooth)]
    assert sorted(names) == sorted(
        [*PARTS[1:], "sobol+control-variates", "antithetic+control-variates"]
    )


def test_the_search_finds_a_stack_that_no_single_technique_matches():
    results = vb.compare("asian-call", PARTS, combine=True, budget=0.3, seed=1)
    best = max(results, key=lambda cell: cell.variance_ratio or 0)
    assert best.technique.startswith("conditional+")
    assert len(results) <= 6
