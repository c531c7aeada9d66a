"""Measures on a grid that agree with measured means: the forecast, and the worst alternatives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.probes import RepeatedFilter

# The weight of the row that holds ∫ dμ/λ ≤ N, against rows in standard errors.
_STIFFNESS = 1e3
# Against very precise rows it is this share of their size.
_OF_ROWS = 0.03
_PASSES = 4
# A forecast is merged to so many eigenvalues before a filter is tried on it.
_FILTER_POINTS = 20
# More weight than this, where no eigenvalue can be, is doubt about the place of one that is there.
_SPECK = 0.05

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Measure:
    """Weights on a few eigenvalues, which rise."""

    points: Floats
    weights: Floats

    def integral(self, function: Callable[[Floats], Floats]) -> float:
        """Return the integral of a function."""
        return float(function(self.points) @ self.weights)

    def false_alarms(self, probe: RepeatedFilter, survival: Floats) -> float:
        """Return how far a filter's mean exceeds ∫ model dμ, given its `survival` on this μ."""
        return float(2 * survival[-1] - 1 - self.integral(probe.model))

    def possible(self) -> "Measure":
        """Return the measure without the specks of weight that no state could have.

        An eigenvalue λ has a weight of at least λ. Far under that, a filter's recursion gives
        negative chances, and a search for the best filter would seek them out.
        """
        kept = ~self._specks()
        return Measure(self.points[kept], self.weights[kept] / self.weights[kept].sum())

    def lowered(self) -> "Measure":
        """Return the measure with its lone specks moved down, to where one eigenvalue could be.

        A speck is lone if it lies under half of the next eigenvalue that is possible.
        """
        specks = self._specks()
        above = np.minimum.accumulate(np.where(specks, np.inf, self.points)[::-1])[::-1]
        lone = specks & (self.points < above / 2) & (above < np.inf)
        moved = np.where(lone, np.minimum(self.points, np.cumsum(self.weights)), self.points)
        points, index = np.unique(moved, return_inverse=True)
        return Measure(points, np.asarray(np.bincount(index, self.weights), dtype=float))

    def _specks(self) -> Mask:
        around = np.append(0, np.cumsum(self.weights))[
            np.searchsorted(self.points, np.outer([0.8, 1.25], self.points))
        ]
        return around[1] - around[0] < np.minimum(self.points**2, _SPECK)

    def merged(self) -> "Measure":
        """Return the measure with close eigenvalues merged, until there are few enough."""
        places, width = np.log(self.points + 1e-4), 0.03
        while len(np.unique(bins := np.floor(places / width))) > _FILTER_POINTS:
            width *= 1.3
        index = np.unique(bins, return_inverse=True)[1]
        weights = np.asarray(np.bincount(index, self.weights), dtype=float)
        return Measure(np.bincount(index, self.weights * self.points) / weights, weights)


def closest_measure(
    rows: Floats,
    inverse: Floats,
    domain: Domain,
    one_sided: Mask | None = None,
    start: Mask | None = None,
) -> Floats:
    """Return the probability vector w that minimises ‖rows · w‖ with inverse · w ≤ N.

    A `one_sided` row counts only where it is positive. `start` marks points near the answer.
    The problem is homogeneous, so a row of ones turns it into non-negative least squares.
    """
    size, rank = len(inverse), inverse / (domain.dimension or 1)
    slack = np.append(np.flatnonzero(one_sided if one_sided is not None else []), len(rows))
    matrix = np.zeros((len(rows) + 2, size + len(slack)))
    matrix[:-2, :size] = rows
    matrix[-2, :size] = max(_STIFFNESS, _OF_ROWS * float(np.abs(rows[:, ::8]).mean())) * (rank - 1)
    matrix[-1, :size] = 10.0
    matrix[slack, size + np.arange(len(slack))] = 1.0
    norms = np.linalg.norm(matrix, axis=0)
    goal = np.append(np.zeros(len(rows) + 1), 10.0)
    weights = (_lazy_nnls(matrix / norms, goal, size, start) / norms)[:size]
    return weights / weights.sum()


def _lazy_nnls(matrix: Floats, goal: Floats, size: int, start: Mask | None) -> Floats:
    """Solve on few of the first `size` columns, and add those at each peak of the gradient."""
    chosen, weights = np.ones(matrix.shape[1], dtype=bool), np.zeros(matrix.shape[1])
    if start is not None:
        chosen[:size] = start
    for _ in range(_PASSES):
        weights[:] = 0
        weights[chosen], distance = nnls(matrix[:, chosen], goal, maxiter=30 * len(weights))
        if start is None:
            break
        gains = np.pad(((goal - matrix @ weights) @ matrix)[:size], 1)
        peaks = (gains[1:-1] > np.maximum(gains[:-2], 1e-4 * distance)) & (gains[1:-1] >= gains[2:])
        if not (peaks & ~chosen[:size]).any():
            break
        chosen[:size] = peaks | (weights[:size] > 0)
    return weights


def tilted_measure(
    rows: Floats,
    inverse: Floats,
    domain: Domain,
    values: Floats,
    tilt: float,
    near: float,
    one_sided: Mask | None = None,
    start: Mask | None = None,
) -> tuple[Floats, float]:
    """Return the w that minimises ‖rows · w‖²/2 − θ · values · w, and that θ ≈ `tilt`.

    The linear term is the pull of one more row towards a value well beyond `near`, the expected
    values · w. The closer that guess, the closer θ is to `tilt`.
    """
    distance = 20 / tilt
    pull = (values - near - distance) * (tilt / np.sqrt(20))
    weights = closest_measure(np.vstack([rows, pull]), inverse, domain, one_sided, start)
    return weights, tilt * max((near + distance - float(values @ weights)) / distance, 1e-3)
