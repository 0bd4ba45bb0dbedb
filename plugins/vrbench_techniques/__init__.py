"""The built-in techniques: one folder for each family, one technique in each file."""

import pkgutil


def vrbench_modules() -> list[str]:
    return [module.name for module in pkgutil.walk_packages(__path__, f"{__name__}.")]
