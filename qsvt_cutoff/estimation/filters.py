"""Stage 2's polynomial: f above a cutoff, fitted against the true response of the circuit."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.estimation.targets import Target
from qsvt_cutoff.polynomials.minimax import fit_angles, minimax_series, on_fit_angles
from qsvt_cutoff.polynomials.phases import cosine_series, qsp_phases
from qsvt_cutoff.probes import Probe
from qsvt_cutoff.signals import Signal

# The series peaks here. Phase solvers slow down as it nears 1, and 2% costs 4% of stage 2.
_PEAK = 0.98


@dataclass(frozen=True, eq=False)
class Filter:
    """F(λ) = shift + damping(λ)^degree · Σ series_k cos(2k · angle(λ)), within `error` of f."""

    signal: Signal
    cutoff: float
    series: Floats
    shift: float
    error: float

    @property
    def degree(self) -> int:
        """The number of signal calls."""
        return 2 * (len(self.series) - 1)

    @functools.cached_property
    def scale(self) -> float:
        """The least factor that brings the series inside what QSVT can make: the paper's α_F."""
        return max(float(np.abs(on_fit_angles(self.series)).max()) / _PEAK, 1e-12)

    def __call__(self, eigenvalues: Floats) -> Floats:
        damping, angle = self.signal.model(eigenvalues)
        return self.shift + damping**self.degree * cosine_series(self.series, angle)

    def probe(self, scale: float) -> Probe:
        """Return the QSVT circuit whose response is (F − shift)/scale."""
        return Probe(self.signal, "imag", tuple(qsp_phases(self.series / scale).tolist()))


def fit_filter(
    target: Target, signal: Signal, degree: int, cutoff: float, error: float, shift: float | None
) -> Filter:
    """Return the minimax polynomial of this degree on [cutoff, 1], kept tame outside it.

    `error` is the error that is hoped for. With no `shift`, the one that costs least is taken.
    """
    angles = fit_angles(degree)
    nodes = np.sin(np.linspace(0, np.pi / 2, 4 * len(angles)))
    node_angles = signal.model(nodes)[1]
    order = np.argsort(node_angles)
    points = np.interp(angles, node_angles[order], nodes[order])
    damping = signal.model(points)[0] ** degree
    tail, beyond = points < cutoff, angles > node_angles.max()
    # Below the cutoff, continue f smoothly as an even function.
    values = target(np.where(tail, np.sqrt((points**2 + cutoff**2) / 2), points))
    if shift is None:
        shifts = np.linspace(values.min(), values.max(), 33)
        shift = float(shifts[np.argmin((np.abs(values - shifts[:, None]) / damping).max(axis=1))])
    wanted = (values - shift) / damping
    if beyond.any():  # no eigenvalue maps here: bend the curve flat by π/2
        last = np.flatnonzero(~beyond)[-1]
        run, room = angles[beyond] - angles[last], np.pi / 2 - angles[last]
        slope = (wanted[last] - wanted[last - 1]) / (angles[1] - angles[0])
        wanted[beyond] = wanted[last] + slope * run * (1 - run / (2 * room))
    weight = damping.copy()
    weight[tail] *= error / max(error, 0.5 * variation(target, cutoff))
    weight[beyond] *= error / max(error, 0.1 * np.ptp(values))
    series = minimax_series(degree, wanted, weight)
    miss = np.append(0.0, (damping * np.abs(on_fit_angles(series) - wanted))[~tail & ~beyond])
    rough = Filter(signal, cutoff, series, shift, 0.0)
    ends = np.array([cutoff, 1.0])
    worst = max(miss.max(), np.abs(rough(ends) - target(ends)).max())
    return Filter(signal, cutoff, series, shift, float(worst))


@functools.lru_cache(maxsize=256)
def filter_of_degree(target: Target, signal: Signal, degree: int, error: float) -> Filter:
    """Return the filter of this degree with the lowest cutoff at which it is within `error`."""
    low, high = 0.05 / degree, 0.99
    best = fit_filter(target, signal, degree, high, error, None)
    while high > 1.08 * low:
        middle = math.sqrt(low * high)
        trial = fit_filter(target, signal, degree, middle, error, None)
        if trial.error <= error:
            best, high = trial, middle
        else:
            low = middle
    return best


def variation(target: Target, cutoff: float) -> float:
    """Return how much f varies over a factor e below the cutoff: 1 for the logarithm."""
    return float(np.ptp(target(np.geomspace(cutoff / math.e, cutoff, 9))))
