"""The check on a numerical parameter that models share."""

import numbers


def check_range(model: object, name: str, low: float, high: float, whole: bool = False) -> None:
    """Raise ValueError unless the model's parameter `name` is a number from `low` to `high`."""
    value = getattr(model, name)
    kind, words = (numbers.Integral, "a whole number") if whole else (numbers.Real, "a number")
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high:
        raise ValueError(f"{name} must be {words} from {low:g} to {high:g}, not {value!r}")
