"""Other simulation libraries, wrapped as vrbench techniques."""

from importlib.util import find_spec

_LIBRARIES = {
    "scipy_quad": "scipy",
    "qmcpy_sobol": "qmcpy",
    "vegas_plus": "vegas",
    "openturns_events": "openturns",
    "quantlib_asian": "QuantLib",
    "simpy_queue": "simpy",
    "simpy_network": "simpy",
}


def vrbench_modules() -> list[str]:
    """The wrappers whose library is installed. Each imports it only when it first runs."""
    return [f"{__name__}.{module}" for module, library in _LIBRARIES.items() if find_spec(library)]
