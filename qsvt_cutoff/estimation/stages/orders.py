"""Amplitude estimation: what a width costs, and the order and the shots of the next round.

The constants were chosen on random angles, for half-widths from 0.1 to 1e-5.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate import allocation
from qsvt_cutoff.certificate.amplitudes import Amplitude, amplitudes
from qsvt_cutoff.certificate.history import History, Round, spent
from qsvt_cutoff.estimation.task import Resources, Task
from qsvt_cutoff.probes import MAX_SHOTS, Amplified, HadamardTest, QspTest

# A half-width w takes about this many runs of the circuit, over w.
_AMPLIFIED = 8.0
# With orders of at most K it takes about this many, over K · w².
_SAMPLED = 2.5
_LEAST_SHOTS = 2
# A round takes this share of the runs so far.
_GROWTH = 0.2
# Early on that is very little, and a round takes up to this share of the whole need.
_EARLY = 0.03
# It also takes this share of all copies so far, so that a run has few rounds.
_LEAST_ROUND = 0.12
# So many orders are compared, on so many of the angles that are left.
_ORDERS, _ANGLES = 32, 40
# Angles are weighed by this power of their likelihood, as unlikely ones hold the interval open.
_TEMPER = 0.3
# A higher order than this over the spread of the angles would confuse them with one another.
_OVER_SPREAD = 0.5
# Nor is the order more than this over the interval's half-width.
_OVER_WIDTH = 4.0
# Pilots steer by a sequence with this nominal failure probability and resolution.
_PILOT = Amplitude(0.03, 0.02)


def runs_for(half_width: Floats | float, most_order: ArrayLike) -> Floats:
    """Return about how many runs of a circuit give its angle to this half-width."""
    with np.errstate(divide="ignore", over="ignore"):
        inverse = 1 / np.maximum(half_width, 0.0)
        return np.hypot(_AMPLIFIED * inverse, _SAMPLED * inverse**2 / np.asarray(most_order))


def runs_so_far(known: Amplitude) -> int:
    """Return how often the circuit has run, counting each shot as often as its order."""
    return sum(order * counts.shots for order, counts in known.shots)


def likely_angles(known: Amplitude, drop: float = 0.0) -> tuple[float, float]:
    """Return the least and the largest angle whose log-likelihood is within `drop` of the best."""
    angles, weights = _posterior(known)
    likely = angles[weights >= math.exp(-drop) * weights.max()]
    return float(likely[0]), float(likely[-1])


def piloted(history: History) -> dict[QspTest | HadamardTest, Amplitude]:
    """Return what all shots of each circuit suggest, its pilots' too. It certifies nothing."""
    return amplitudes(history, _PILOT)


def most_order(resources: Resources, calls: int) -> int:
    """Return the highest order for a circuit of so many calls."""
    limit = min(resources.max_copies_per_circuit, resources.coherent_copies)
    return max(_odd_at_most(limit / calls), 1) if resources.amplifies else 1


def amplified_round(
    task: Task,
    history: History,
    circuit: QspTest | HadamardTest,
    half_width: float,
    stage: str,
    *,
    ready: bool = True,
) -> Round | None:
    """Return the next round towards this half-width of the angle, if the budget allows one.

    It is a pilot until the circuit is `ready` for its confidence sequence.
    """
    known, share = amplitudes(history).get(circuit), 0.0
    if not (known or ready):
        known, stage = piloted(history).get(circuit, _PILOT), "pilot"
    elif not known:
        share = allocation.for_interval(task.failure_probability, history, last=stage == "estimate")
        known = Amplitude(share, half_width)
    runs = (task.resources.max_copies - spent(history)) // circuit.most_copies
    if runs < max(runs_so_far(known) / 100, 1):
        return None
    limit = min(most_order(task.resources, circuit.most_copies), _odd_at_most(runs))
    order, shots = next_shots(
        known, half_width, limit, _LEAST_ROUND * spent(history) / circuit.most_copies
    )
    if stage == "pilot":  # its circuit may be given up, so it grows step by step
        whole = float(runs_for(half_width, limit))
        runs = min(runs, max(3 * runs_so_far(known), whole // 200, 8 * order))
    return Round(
        stage,
        (Amplified(circuit, order),),
        (int(min(shots, runs // order, MAX_SHOTS // 2)),),
        exact_failure_probability=share,
        resolution=half_width if share else 0.0,
    )


@functools.lru_cache(maxsize=64)
def _posterior(known: Amplitude) -> tuple[Floats, Floats]:
    """Return angles that are left, and their probabilities under a flat prior."""
    angles = np.linspace(known.low, known.high, 512)
    weights = np.exp((logs := known.log_likelihood(angles)) - logs.max())
    return angles, weights / weights.sum()


def next_shots(
    known: Amplitude, half_width: float, most_order: int, least_runs: float = 0.0
) -> tuple[int, int]:
    """Return the order and the number of shots of the next round towards this half-width.

    The order is the one that tells the remaining angles apart best for its cost. A shot at order k
    multiplies the overlap of two angles by its Bhattacharyya coefficient.
    """
    so_far, whole = runs_so_far(known), float(runs_for(half_width, most_order))
    present = (known.high - known.low) / 2
    lacking = whole - float(runs_for(present, most_order))
    early = min(_EARLY * whole, 3 * so_far) if most_order * present > 0.3 else lacking / 2
    size = max(min(_GROWTH * so_far, max(lacking, so_far / 12)), early)
    if not known.shots:
        return 1, round(max(3 * _LEAST_SHOTS, size / 8, min(least_runs, whole / 20)))
    size = max(size, min(least_runs, lacking / 2, so_far))
    angles, weights = _posterior(known)
    roots = np.cumsum(weights**_TEMPER)
    points = np.interp((np.arange(_ANGLES) + 0.5) / _ANGLES * roots[-1], roots, angles)
    highest = min(
        most_order, _OVER_SPREAD / float(np.std(points) + 1e-15) + 2, _OVER_WIDTH / present
    )
    orders = np.unique(2 * (np.linspace(highest / 5, highest, _ORDERS) - 1).clip(0) // 4 * 2 + 1)
    shots = np.maximum(np.round(size / orders), _LEAST_SHOTS)
    turned = np.outer(orders, points)
    sines, cosines = np.abs(np.sin(turned))[:, None], np.abs(np.cos(turned))[:, None]
    overlaps = np.minimum(sines * sines.swapaxes(1, 2) + cosines * cosines.swapaxes(1, 2), 1.0)
    distances = np.subtract.outer(points, points) ** 2
    left = (overlaps ** shots[:, None, None] * distances).sum(axis=(1, 2))
    left /= distances.sum() or 1.0  # it is 0 if one angle has all of the likelihood
    gains = -np.log(left + 1e-12) / np.log1p(orders * shots / so_far)
    best = int(np.argmax(gains))
    return int(orders[best]), int(shots[best])


def angle_of(chance: ArrayLike) -> Floats:
    """Return the θ with sin²θ = chance."""
    return np.arcsin(np.sqrt(np.clip(chance, 0.0, 1.0)))


def _odd_at_most(limit: float) -> int:
    """Return the largest odd order within a limit, which is under 1 if there is none."""
    return 2 * math.floor((min(limit, 2.0**50) - 1) / 2) + 1
