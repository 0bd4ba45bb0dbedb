"""A simulation as an estimate samples it: all of its KPIs at once, with nothing drawn again."""

import numpy as np

from vrbench.interface.simulation import Simulation
from vrbench.kit.compiled import Array
from vrbench.kit.streams import Streams
from vrbench.measure.meter import Extremes
from vrbench.records import Column


class KpiTable:
    """Its rows hold each KPI, with 0 for NaN; then whether each was NaN; then any controls."""

    estimand = staticmethod(np.sum)  # it is never called: it only says that rows are vectors

    def __init__(self, model: Simulation, has_controls: bool) -> None:
        self._model = model
        self._controls = (model._queues, model._windows) if has_controls else ()
        self.groups = model._groups(self._controls)
        self._extremes: list[Extremes] = []

    @property
    def streams(self) -> tuple[str, ...]:
        return self._model.streams

    @property
    def lead(self) -> int:
        return self._model.lead

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._rows(self._model._sample_kpis(n, rng))

    def simulate(self, streams: Streams) -> Array:
        table, controls = self._model._simulate_kpis(streams, self._controls)
        return np.hstack([self._rows(table), controls])

    def columns(self, means: Array) -> tuple[list[Column], Array]:
        """From the means of some of its rows: each KPI's observations, and the controls."""
        count = len(self._extremes)
        values, missing, controls = np.hsplit(means, [count, 2 * count])
        return [
            Column(
                values[:, [k]], missing[:, k][: len(means) * missing[:, k].any()], e.highs, e.lows
            )
            for k, e in enumerate(self._extremes)
        ], controls

    def _rows(self, table: Array) -> Array:
        is_missing = np.isnan(table)
        self._extremes = self._extremes or [Extremes() for _ in table.T]
        for extremes, column, gaps in zip(self._extremes, table.T, is_missing.T, strict=True):
            if not gaps.all():
                extremes.add(column[~gaps])
        return np.hstack([np.where(is_missing, 0.0, table), is_missing])
