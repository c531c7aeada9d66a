"""Stage 2's polynomial, as a function of the eigenvalue under the true response of the circuit."""

import math
from dataclasses import replace

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.targets import Target
from qsvt_cutoff.estimation.tuning.fitting import Measure
from qsvt_cutoff.linear_programs import solve_dense
from qsvt_cutoff.probes import QsvtPolynomial
from qsvt_cutoff.signals import Signal

# A weight of this many times the price, about ε/10, is spread over all that lies above the cutoff,
# in case the forecast has missed an eigenvalue.
_HEDGE = 0.25


def lower_filter(
    target: Target, signal: Signal, degree: int, cutoff: float, guess: Measure, price: float
) -> QsvtPolynomial | None:
    """Return the F ≤ f of this degree that minimises ∫ (f − F) d(guess) + price · scale."""
    hedge = np.geomspace(min(2 * cutoff, 0.5), 1, 32)
    spread = _HEDGE * price
    points = np.concatenate([guess.points, hedge])
    weights = np.concatenate([(1 - spread) * guess.weights, np.full(32, spread / 32)])
    frequencies = np.arange(0, degree + 1, 2)

    def basis(eigenvalues: Floats) -> Floats:
        damping, angle = signal.model(eigenvalues)
        waves = damping[:, None] ** degree * np.cos(np.outer(angle, frequencies))
        return np.column_stack([waves, np.ones_like(angle), np.zeros_like(angle)])

    # The unknowns are the series, the shift and the scale, in units of the range of f.
    grid = Domain(None).grid(2 * degree)[1:]
    unit = float(np.ptp(target(hedge)) + variation(target, cutoff)) or 1.0
    values = np.minimum((target(grid) - target(hedge).min()) / unit, 100)
    waves = np.cos(np.outer(np.linspace(0, np.pi / 2, 3 * degree + 16), frequencies))
    peaks = np.pad(np.vstack([waves, -waves]), ((0, 0), (0, 2)))
    peaks[:, -1] = -1
    costs = -weights @ basis(points)
    costs[-1] = price
    rows, limits = np.vstack([basis(grid), peaks]), np.pad(values, (0, len(peaks)))
    if (solution := solve_dense(costs, rows, limits)) is None:
        return None
    found = QsvtPolynomial(signal, cutoff, tuple((unit * solution[:-2]).tolist()), 0.0, 1e-9 * unit)
    return replace(found, shift=float(np.min(target(grid) - found(grid))))


def variation(target: Target, cutoff: float) -> float:
    """Return how much f varies over a factor e below the cutoff: 1 for the logarithm."""
    return float(np.ptp(target(np.geomspace(cutoff / math.e, cutoff, 9))))
