"""The polynomial of the paper's stage 2: uniformly close to f on all of [cutoff, 1]."""

import math

import numpy as np

from qsvt_cutoff.certificate.targets import Target
from qsvt_cutoff.polynomials.minimax import fit_angles, minimax_series, on_fit_angles
from qsvt_cutoff.probes import QsvtPolynomial
from qsvt_cutoff.signals import Signal


def minimax_polynomial(
    target: Target, signal: Signal, degree: int, cutoff: float, shift: float, error: float
) -> tuple[QsvtPolynomial, float]:
    """Return the minimax polynomial of this degree and its error; `error` is the one hoped for.

    Outside [cutoff, 1] it only has to stay tame, so it follows a smooth continuation loosely.
    """
    angles = fit_angles(degree)
    nodes = np.linspace(0, 1, 4 * len(angles))
    node_angles = signal.model(nodes)[1]
    points = np.interp(angles, node_angles, nodes)
    damping = signal.model(points)[0] ** degree
    tail, beyond = points < cutoff, angles > node_angles[-1]
    values = target(np.where(tail, np.sqrt((points**2 + cutoff**2) / 2), points))
    wanted = (values - shift) / damping
    # No eigenvalue maps past the angle of λ = 1: bend the curve flat by π/2.
    last = np.flatnonzero(~beyond)[-1]
    run, room = angles[beyond] - angles[last], np.pi / 2 - angles[last]
    slope = (wanted[last] - wanted[last - 1]) / (angles[1] - angles[0])
    wanted[beyond] = wanted[last] + slope * run * (1 - run / (2 * room))
    weight = damping.copy()
    weight[tail] *= error / max(
        error, 0.5 * np.ptp(target(np.geomspace(cutoff / math.e, cutoff, 9)))
    )
    weight[beyond] *= error / max(error, 0.1 * np.ptp(values))
    series = minimax_series(degree, wanted, weight)
    found = QsvtPolynomial(signal, cutoff, tuple(series.tolist()), shift)
    ends = np.array([cutoff, 1.0])
    inside = (damping * np.abs(on_fit_angles(series) - wanted))[~tail & ~beyond]
    return found, float(np.append(inside, np.abs(found(ends) - target(ends))).max())
