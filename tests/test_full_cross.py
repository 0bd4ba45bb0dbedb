import pytest

import vrbench as vb
from vrbench.plan.crossing import choose_models
from vrbench.registry.plugins import installed


@pytest.mark.parametrize("model", choose_models(installed(), []))
def test_no_built_in_cell_is_biased_or_fails(model):
    results = vb.compare(model, n=128, runs=24, seed=0, jobs=1)
    assert not results.failures, results
    assert results[model, "crude"].truth is not None
