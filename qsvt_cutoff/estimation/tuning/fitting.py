"""Measures on a grid that agree with measured means: the forecast, and its worst rivals.

Nothing here bears on validity. A poor fit costs copies, because wagers are settled on fresh shots.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.domain import Domain

# The weight of the row that holds ∫ dμ/λ ≤ N, against rows in standard errors.
_STIFFNESS = 1e3


@dataclass(frozen=True)
class Measure:
    """Weights on a few eigenvalues."""

    points: Floats
    weights: Floats

    def integral(self, function: Callable[[Floats], Floats]) -> float:
        """Return the integral of a function."""
        return float(function(self.points) @ self.weights)

    def quantile(self, weight: float) -> float:
        """Return the largest x such that at most `weight` lies below it."""
        index = int(np.searchsorted(np.cumsum(self.weights), weight, side="right"))
        return float(self.points[min(index, len(self.points) - 1)])


def closest_measure(rows: Floats, inverse: Floats, domain: Domain) -> Floats:
    """Return the probability vector w that minimises ‖rows · w‖ with inverse · w ≤ N.

    The problem is homogeneous, so one row of ones turns it into non-negative least squares.
    """
    rank = inverse / (domain.dimension or 1)
    matrix = np.zeros((len(rows) + 2, len(inverse) + 1))
    matrix[:-2, :-1] = rows
    matrix[-2] = np.append(_STIFFNESS * (rank - 1), _STIFFNESS)  # the last column is its slack
    matrix[-1, :-1] = 10.0
    norms = np.linalg.norm(matrix, axis=0)
    goal = np.append(np.zeros(len(rows) + 1), 10.0)
    weights = (nnls(matrix / norms, goal, maxiter=30 * len(norms))[0] / norms)[:-1]
    return weights / weights.sum()


def tilted_measure(
    rows: Floats, inverse: Floats, domain: Domain, values: Floats, tilt: float, near: float
) -> tuple[Floats, float]:
    """Return the w that minimises ‖rows · w‖²/2 − θ · values · w, and that θ ≈ `tilt`.

    The linear term is the pull of one more row towards a value well beyond `near`, the expected
    values · w. The closer that guess, the closer θ is to `tilt`.
    """
    distance = 20 / tilt
    stiffness = tilt / distance
    pull = np.sqrt(stiffness) * (values - near - distance)
    weights = closest_measure(np.vstack([rows, pull]), inverse, domain)
    return weights, max(stiffness * (near + distance - float(values @ weights)), 1e-3 * tilt)
