import pytest

import vrbench as vb


@pytest.mark.parametrize("plugin", ["vrbench_models", "vrbench_techniques"])
def exp_every_built_in_conforms(plugin):
    vb.check(plugin)
