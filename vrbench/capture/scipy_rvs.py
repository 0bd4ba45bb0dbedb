"""SciPy's `rvs()`, which by default draws from the generator behind `np.random`.

Each distribution keeps its own reference to that, so the attribute is what must be replaced. Given
a `random_state`, it makes or takes a generator like any other code.
"""

import sys
from typing import Any

from vrbench.capture.generators import NUMPY_GLOBAL
from vrbench.capture.numpy_legacy import GLOBAL
from vrbench.capture.patching import Members

_ATTRIBUTE = "_random_state"
_CLASSES = {
    "scipy.stats._distn_infrastructure": "rv_generic",
    "scipy.stats._multivariate": "multi_rv_generic",
}


def members() -> Members:
    """None until the model has imported `scipy.stats`, which takes long."""
    classes = (getattr(sys.modules.get(module), name, None) for module, name in _CLASSES.items())
    return {(each, _ATTRIBUTE): property(_get, _set) for each in classes if each}


def _get(distribution: object) -> Any:
    try:
        generator = vars(distribution)[_ATTRIBUTE]
    except KeyError:
        raise AttributeError(_ATTRIBUTE) from None
    return GLOBAL if generator is NUMPY_GLOBAL else generator


def _set(distribution: object, generator: object) -> None:
    vars(distribution)[_ATTRIBUTE] = NUMPY_GLOBAL if generator is GLOBAL else generator
