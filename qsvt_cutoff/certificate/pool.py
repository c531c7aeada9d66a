"""Find the combination of constraints that bounds an integral best.

Any combination with non-negative weights is valid, and `complete` checks what comes of it. So the
linear program here need not be right, nor its grid fine.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.envelopes import NOTHING, Constraint, combine
from qsvt_cutoff.certificate.targets import Target
from qsvt_cutoff.linear_programs import solve_lazily
from qsvt_cutoff.probes import AnyProbe, models


@dataclass(frozen=True)
class Pool:
    """Constraints that all hold."""

    constraints: Sequence[Constraint]
    domain: Domain

    def best_combination(self, target: Target, tolerance: float) -> Constraint:
        """Return the combination whose envelope of `target` gives the least bound, on a grid."""
        if not self.constraints:
            return NOTHING
        grid, columns = self._on_grid
        if breaks := [x for x in target.breaks if self.domain.least <= x <= 1]:
            places = np.searchsorted(grid, breaks)
            columns = np.insert(columns, places, self._columns(np.array(breaks)), axis=0)
            grid = np.insert(grid, places, breaks)
        rank = self.domain.inverse(grid) / (self.domain.dimension or 1)
        values, rows = target(grid), -1 / np.maximum(rank, 1)
        unit = float(np.ptp(values[rank <= 1])) or 1.0
        solution = solve_lazily(
            np.pad([1.0, 1.0], (0, len(self.constraints))),
            rows[:, None] * np.column_stack([np.ones_like(grid), rank, columns]),
            rows * values / unit,
            np.linspace(0, len(grid) - 1, 150).astype(int),
            # A limit on the weights keeps the program bounded if the constraints conflict.
            [(None, None), (0, None)] + [(0, 1e4)] * len(self.constraints),
            tolerance / unit,
        )
        if solution is None:
            return NOTHING
        return combine(zip(unit * solution[2:] / self._sizes, self.constraints, strict=True))

    @functools.cached_property
    def _probes(self) -> list[AnyProbe]:
        return list({probe: None for each in self.constraints for probe in each.coefficients})

    @functools.cached_property
    def _matrix(self) -> Floats:
        """The coefficients: a row for each probe, and a column for each constraint."""
        rows = {probe: index for index, probe in enumerate(self._probes)}
        matrix = np.zeros((len(rows), len(self.constraints)))
        for column, each in enumerate(self.constraints):
            matrix[[rows[p] for p in each.coefficients], column] = [*each.coefficients.values()]
        return matrix

    @functools.cached_property
    def _sizes(self) -> Floats:
        return np.maximum(np.abs(self._matrix).sum(axis=0), 1e-300)

    @functools.cached_property
    def _on_grid(self) -> tuple[Floats, Floats]:
        grid = self.domain.grid(max(each.reach for each in self.constraints))
        return grid, self._columns(grid)

    def _columns(self, points: Floats) -> Floats:
        """Return each constraint, less its bound and scaled to size 1: its integral is ≤ 0."""
        bounds = np.array([each.bound for each in self.constraints])
        return (models(self._probes, points).T @ self._matrix - bounds) / self._sizes
