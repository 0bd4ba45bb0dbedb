"""What the correlation techniques need to know, beyond a model's inputs."""

from typing import Any, Protocol

import vrbench as vb


class TwoSystems(vb.Sampled, Protocol):
    """Be run as two systems, whose answers it compares.

    `systems` are the two models. `contrast(first, second)` gives its own responses from theirs, row
    by row. Its answer must depend on each system's own law alone, and not on their joint law.
    `vrbench.difference` and `vrbench.ratio` make such a model of any two others.
    """

    @property
    def systems(self) -> tuple[Any, Any]: ...

    def contrast(self, first: vb.Array, second: vb.Array, /) -> vb.Array: ...
