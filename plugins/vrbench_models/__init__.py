"""The built-in models: one folder for each field, one model in each file."""

import pkgutil


def vrbench_modules() -> list[str]:
    return [module.name for module in pkgutil.walk_packages(__path__, f"{__name__}.")]
