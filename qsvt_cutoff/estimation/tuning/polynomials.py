"""Stage 2's cutoff, degree and polynomial.

One QSVT circuit pays its full depth on every shot, and its noise grows with the polynomial's size.
So the polynomial takes only the steep part of f, and shallow moment circuits the smooth rest.
"""

import math
from dataclasses import replace

import numpy as np
import piqp

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.targets import Target, step_target
from qsvt_cutoff.estimation.tuning.candidates import prices
from qsvt_cutoff.estimation.tuning.planner import Planner
from qsvt_cutoff.probes import HadamardTest, QsvtPolynomial, models
from qsvt_cutoff.signals import Signal
from qsvt_cutoff.signals.base import QSVT_ANGLE

# Even degrees about a quarter apart. Past the last, the polynomial's program takes too long.
DEGREES = tuple(sorted({2 * round(1.25**k) for k in range(25)}))
# Cutoff times evolution time. At that cutoff a polynomial falls about a nat short of −log λ.
_CUTOFF_TIME = 0.08
# The moment circuits of stage 2 take up to this share of the polynomial's time, and up to this
# time. Longer ones would save some copies, and leave the polynomial little to do.
_SHALLOW, _LONGEST_SHALLOW = 0.34, 3.3
# A weight that is worth about ε/10 is spread over all that lies above the cutoff, in case the
# forecast has missed an eigenvalue.
_HEDGE = 0.1
# An end of the interval lies about so many standard errors from the estimate.
_ERRORS = 2.8
# A degree that is e times higher must save this share of the copies.
_DEGREE_PRICE = 0.1
# With no moment circuits beside it, the polynomial would take up to this many times the copies.
_UNASSISTED = 6


def best_degree(planner: Planner, copies: float, least: float = 0) -> int | None:
    """Climb the ladder of degrees while the polynomial alone gives a better lower end.

    It starts at the first degree from `least` on whose cutoff has little forecast weight below it.
    """
    losses: dict[int, float] = {}
    for degree in (each for each in DEGREES if each >= least):
        signal = qsvt_signal(planner, degree)
        if 1 + signal.most_copies(degree) > planner.task.resources.max_copies_per_circuit:
            break
        cutoff = _CUTOFF_TIME / (degree * signal.time)
        below = planner.guess.integral(step_target(cutoff))
        if variation(planner.quantity.target, cutoff) * below > planner.accuracy:
            continue
        if shaped := _shape(planner, degree, 0.0, _UNASSISTED * copies):
            # Copies go as one over the squared width, of which the upper end takes about ε.
            loss = 2 * math.log(max(shaped[1], 0) + planner.accuracy)
            losses[degree] = loss + _DEGREE_PRICE * math.log(degree)
        if len(losses) > 2 and min(losses, key=losses.__getitem__) not in [*losses][-2:]:
            break
    return min(losses, key=losses.__getitem__, default=None)


def polynomial(planner: Planner, degree: int, best: int, copies: float) -> QsvtPolynomial | None:
    """Return the polynomial of a degree. One above the `best` takes on as much of f as that."""
    least = min(degree, best)
    shallow = min(_SHALLOW * least * qsvt_signal(planner, least).time, _LONGEST_SHALLOW)
    shaped = _shape(planner, degree, shallow, copies * (degree / least) ** 2)
    return shaped and shaped[0]


def degree_from_dimension(planner: Planner) -> int | None:
    """Return the degree for the cutoff under which N eigenvalues cannot move the value by ε."""
    domain, f = planner.task.unassumed or planner.task.domain, planner.quantity.target
    if not domain.dimension:
        return None
    points = np.geomspace(max(1e-30 / domain.dimension, 1e-300), 1 / domain.dimension, 4000)
    moves = domain.dimension * points * np.abs(f(points) - f(np.ones(1)))
    if not (safe := points[np.maximum.accumulate(moves) <= planner.accuracy]).size:
        return None
    call = planner.task.resources.signal.for_qsvt(2, 0.1, QSVT_ANGLE)
    return 2 * math.ceil(_CUTOFF_TIME / (safe[-1] * max(call.time, 1.0)) / 2)


def qsvt_signal(planner: Planner, degree: int) -> Signal:
    """Return the call of the QSVT circuit. Plain DME's bias may take about a tenth of ε."""
    values = planner.quantity.target(np.geomspace(0.3 / degree, 1, 16))
    tolerance = 0.2 * planner.accuracy / max(float(np.ptp(values)), 2 * planner.accuracy)
    return planner.task.resources.signal.for_offset_qsvt(degree, tolerance)


def _shape(
    planner: Planner, degree: int, shallow: float, copies: float
) -> tuple[QsvtPolynomial, float] | None:
    """Return the F that gives the best lower end, with moments up to the time `shallow`.

    F minimises ∫ (f − F − M) dμ at the forecast, plus the shot noise of so many copies, over the
    F and the sums M of moment responses with F + M ≤ f. That least value is returned too.
    """
    f, guess, signal = planner.quantity.target, planner.guess, qsvt_signal(planner, degree)
    cutoff, frequencies = _CUTOFF_TIME / (degree * signal.time), np.arange(0, degree + 1, 2)
    moments = [probe for probe in planner.offers(planner.reach) if probe.time <= shallow]
    blank = planner.task.resources.with_contrast(
        HadamardTest(signal, "imag", (0.0,) * (degree + 1))
    )
    noise = _ERRORS * np.sqrt(prices([blank, *moments]) / copies)
    noise += [probe.bias for probe in (blank, *moments)]
    noise[0] /= blank.contrast

    def basis(eigenvalues: Floats) -> Floats:
        damping, angle = signal.model(eigenvalues)
        waves = damping[:, None] ** degree * np.cos(np.outer(angle, frequencies))
        responses = models(moments, eigenvalues).reshape(len(moments), len(angle)).T
        return np.column_stack([waves, np.ones_like(angle), responses])

    # The unknowns, in units of the range of f: the series, the shift and the moments'
    # coefficients; then the polynomial's scale and the coefficients' sizes.
    hedge, grid = np.geomspace(min(2 * cutoff, 0.5), 1, 32), Domain(None).grid(2 * degree)[1:]
    unit = float(np.ptp(f(hedge)) + variation(f, cutoff)) or 1.0
    spread = min(_HEDGE * planner.accuracy / unit, 0.1)
    gains = (1 - spread) * guess.weights @ basis(guess.points) + spread * basis(hedge).mean(axis=0)
    values = np.minimum((f(grid) - f(hedge).min()) / unit, 100)
    waves = np.cos(np.outer(np.linspace(0, np.pi / 2, 3 * degree + 16), frequencies))
    sized = np.zeros((len(waves) + len(moments), len(gains)))
    sized[: len(waves), : len(frequencies)] = waves
    sized[len(waves) :, len(frequencies) + 1 :] = np.eye(len(moments))
    sizes = np.eye(len(noise))[[0] * len(waves) + [*range(1, len(noise))]]
    under = np.pad(basis(grid), ((0, 0), (0, len(noise))))
    rows = np.vstack([under, np.hstack([sized, -sizes]), np.hstack([-sized, -sizes])])
    costs, limits = np.append(-gains, noise), np.pad(values, (0, 2 * len(sized)))
    if (solution := _solve(costs, rows, limits)) is None:
        return None
    exact = (1 - spread) * guess.integral(f) + spread * float(f(hedge).mean())
    gap = exact - float(f(hedge).min()) + unit * float(costs @ solution)
    # With few copies no polynomial may be worth its noise. The method needs one all the same.
    while solution is not None and solution[len(gains)] < 1e-3 < costs[len(gains)] / noise[0]:
        costs[len(gains)] /= 4
        solution = _solve(costs, rows, limits)
    if solution is None:
        return None
    series = tuple((unit * solution[: len(frequencies)]).tolist())
    found = QsvtPolynomial(signal, cutoff, series, 0.0, 1e-9 * unit, shallow)
    return replace(found, shift=float(np.min(f(grid) - found(grid)))), gap


def variation(target: Target, cutoff: float) -> float:
    """Return how much f varies over a factor e below the cutoff: 1 for the logarithm."""
    return float(np.ptp(target(np.geomspace(cutoff / math.e, cutoff, 9))))


def _solve(costs: Floats, rows: Floats, limits: Floats) -> Floats | None:
    """Minimise costs · x with rows · x ≤ limits, or return None if the solver fails.

    For a polynomial of degree 200, a dense interior-point method is 20 times quicker than HiGHS.
    """
    solver = piqp.DenseSolver()
    flat = np.zeros((len(costs), len(costs)), order="F")
    solver.setup(flat, costs, None, None, np.asfortranarray(rows), None, limits)
    return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None
