import json

import numpy as np
import pytest

import vrbench as vb
from vrbench.plan.stacks import stacks


@vb.model(dim=2)
def smooth(u):
    return np.exp(u.sum(axis=1))


@vb.technique
def sharp_but_wrong(model, n, rng):
    return 3.5 + rng.standard_normal() / n**2


TRUTH = (np.e - 1) ** 2


def test_the_target_is_met_by_a_trusted_technique():
    answer = vb.estimate(
        smooth, ["sobol", sharp_but_wrong], rel_error=1e-6, confidence=0.99999, seed=1
    )
    assert (answer.technique, answer.reached) == ("sobol", True)
    assert answer.low < TRUTH < answer.high
    assert answer.high - answer.low <= 2e-6 * answer.estimate
    assert answer.crude_seconds > answer.cpu_seconds
    assert "saved" in repr(answer)


def test_the_search_prefers_a_technique_that_claims_no_bias():
    answer = vb.estimate("asian-call", rel_error=1e-3, budget=0.1, seed=1)
    assert vb.get_technique(answer.technique).claims(None) == "unbiased"


def test_a_biased_technique_gives_no_answer():
    with pytest.raises(vb.EstimationError, match="sharp-but-wrong: biased"):
        vb.estimate(smooth, sharp_but_wrong, abs_error=1, seed=1)


def test_a_target_out_of_reach_is_said_to_be(cli):
    words = (
        "-t",
        "crude",
        "--rel-error",
        1e-12,
        "--max-seconds",
        1,
        "--seed",
        1,
        "--format",
        "json",
    )
    status, out, err = cli("estimate", "dice", *words)
    assert (status, json.loads(out)["reached"]) == (1, False)
    assert {"technique", "estimate", "stderr", "low", "high", "cpu_seconds"} <= set(json.loads(out))
    assert "not reached" in err


def test_an_event_never_hit_gets_no_interval():
    never = vb.model(dim=1, name="never")(lambda u: u[:, 0] < 1e-15)
    answer = vb.estimate(never, "crude", abs_error=1e-3, max_seconds=1, seed=1)
    assert (answer.reached, answer.low) == (False, None)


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
