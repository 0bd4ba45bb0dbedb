import math

import numpy as np
import pytest

import vrbench as vb
from statistical import assert_unbiased, assert_variance, values
from vrbench_techniques.stratification.recursive_rotation import recursive_rotation


@pytest.mark.parametrize(("n", "dim"), [(16, 1), (2**16, 1), (1024, 2000)])
def test_stage_k_is_a_rotation_of_k_points_across_blocks(n, dim):
    design = recursive_rotation.stages[0].function
    left = np.concatenate([block[:, 0] for block in design(n, dim, np.random.default_rng(0))])
    assert len(left) == n
    for k in range(1, n):
        stage, left = left[:k], left[k:]
        if len(stage):
            assert 0 < stage[0] < 1 / len(stage)
            np.testing.assert_allclose(np.diff(stage), 1 / len(stage), rtol=1e-9)


@pytest.mark.parametrize("model", ["smooth-integral[growth=-3]", "tardiness-slope"])
def test_it_is_unbiased_at_the_smallest_size(model):
    assert_unbiased(recursive_rotation, model, n=16, runs=3000)


def test_each_stage_adds_a_twelfth_to_the_variance_of_a_sum_of_uniforms():
    n, line = 1024, vb.model(dim=1, name="line")(lambda u: u[:, 0])
    stages = math.ceil((math.sqrt(8 * n + 1) - 1) / 2)
    assert_variance(values(recursive_rotation, line, n, 2000), stages / 12 / n**2)
