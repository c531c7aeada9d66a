"""Measures on a grid that agree with measured means: the forecast, and its worst rivals.

Nothing here bears on validity. A poor fit costs copies, because wagers are settled on fresh shots.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.estimation.domain import Domain
from qsvt_cutoff.estimation.rounds import History, pooled

T = lambda k, v: float(os.environ.get(k, v))
_RESAMPLES = int(T("RES", 12))
_OPTIMISM = T("OPT", 1.0)
_JITTER = T("JIT", 1.0)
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
        index = np.searchsorted(np.cumsum(self.weights), weight, side="right")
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
    return weights, max(stiffness * (near + distance - values @ weights), 1e-3 * tilt)


def forecast(history: History, domain: Domain, rng: np.random.Generator) -> Measure:
    """Guess μ from all shots: the mean of fits to resampled counts, each leaning to low entropy.

    The lean removes the faint tail that noise always allows. A run then tries the cheapest
    spectrum that fits first, and pays for a deep tail only once the counts show one.
    """
    totals = pooled(history)
    reach = max([1.0, *(probe.time for probe in totals)])
    grid = domain.grid(reach, 0.5)
    inverse, surprise = domain.inverse(grid), -np.log(grid + 0.01 / reach)
    models = np.array([probe.model(grid) for probe in totals])
    means = np.array([tally.mean for tally in totals.values()])
    shots = np.array([float(tally.shots) for tally in totals.values()])
    biases = np.array([probe.bias for probe in totals])
    errors = np.sqrt((1 - means**2 + 2 / shots) / shots + biases**2)
    rows = (models - means[:, None]) / errors[:, None]

    best = closest_measure(rows, inverse, domain)
    misfit, level = np.sum((rows @ best) ** 2) / 2, -surprise @ best
    tilt, leaning = 0.1 / errors.min(), best
    for _ in range(4):
        leaning, tilt = tilted_measure(rows, inverse, domain, -surprise, tilt, level)
        level = -surprise @ leaning
        loss = np.sum((rows @ leaning) ** 2) / 2 - misfit
        tilt *= np.clip(np.sqrt(_OPTIMISM / max(loss, 1e-9)), 0.2, 3)
    total = np.zeros_like(grid)
    for noise in rng.standard_normal((_RESAMPLES // 2, len(means), 1)):
        for shifted in (rows + _JITTER * noise, rows - _JITTER * noise):
            total += tilted_measure(shifted, inverse, domain, -surprise, tilt, level)[0]
    return Measure(grid[total > 0], total[total > 0] / total.sum())
