"""The check on parameters that this folder's models share."""

from dataclasses import dataclass, fields

from vrbench_models.ranges import check_range


@dataclass(frozen=True)
class PositiveParameters:
    """A model whose parameters are all positive, and of a size that can be squared and cubed."""

    def __post_init__(self) -> None:
        for field in fields(self):
            check_range(self, field.name, 1e-30, 1e30)
