"""The paper's stage 2: the polynomial that a cutoff sets, and its error decomposition."""

import math
from dataclasses import dataclass, replace

from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.envelopes import Constraint, upper_bound
from qsvt_cutoff.certificate.history import Record, Round
from qsvt_cutoff.certificate.targets import Target
from qsvt_cutoff.estimation.paper.minimax import minimax_polynomial
from qsvt_cutoff.estimation.paper.search import OutOfReach
from qsvt_cutoff.probes import MAX_SHOTS, Probe, QsvtPolynomial
from qsvt_cutoff.signals import Signal

# Fitting and checking a polynomial of this degree takes about a minute.
MAX_FIT_DEGREE = 6000


@dataclass(frozen=True)
class Recipe:
    """F = shift + scale · G is to be within `polynomial_error` of f above the cutoff.

    The weight below the cutoff is at most `tail_weight`. Where f is unbounded there, its
    integral there is at most `tail_integral`. All errors together may come to `total_error`.
    """

    target: Target
    cutoff: float
    shift: float
    scale: float
    polynomial_error: float
    total_error: float
    tail_weight: float
    tail_integral: float | None = None


def qsvt_round(recipe: Recipe, signal: type[Signal], theta: float) -> Round:
    """Return the QSVT round, with the shots that Hoeffding's inequality asks for."""
    chosen = _least_degree(recipe, signal)
    probe, scale = chosen.probe(), chosen.scale
    room = (recipe.total_error - _bias(recipe, probe, scale)) / scale
    shots = 2 * math.log(2 / theta) / min(room, 1e100) ** 2 if room > 0 else math.inf
    if shots > MAX_SHOTS:
        raise OutOfReach(f"the QSVT circuit of degree {chosen.degree} needs {shots:.2g} shots")
    return Round("estimate", (probe,), (math.ceil(shots),), polynomial=chosen)


def estimate_integral(recipe: Recipe, record: Record, theta: float) -> tuple[float, float]:
    """Return the interval for ∫ f dμ: truncation, polynomial, DME and shot errors added."""
    assert record.round.polynomial is not None
    (probe,), (tally,), scale = record.round.probes, record.tallies, record.round.polynomial.scale
    error = _bias(recipe, probe, scale) + scale * math.sqrt(2 * math.log(2 / theta) / tally.shots)
    error += scale * tally.bias.shift
    middle = recipe.shift + scale * tally.mean
    return middle - error, middle + error


def _bias(recipe: Recipe, probe: Probe, scale: float) -> float:
    if recipe.tail_integral is None:
        tail = recipe.tail_weight * _largest_miss(recipe, probe, scale, 0.0)
    else:
        tail = recipe.tail_weight * (scale + abs(recipe.shift)) + recipe.tail_integral
    return _largest_miss(recipe, probe, scale, recipe.cutoff) + tail + scale * probe.bias


def _largest_miss(recipe: Recipe, probe: Probe, scale: float, least: float) -> float:
    """Bound |f − F| on [least, 1]."""
    return max(
        upper_bound(
            recipe.target.facing(side),
            Constraint({probe: side * scale}, -side * recipe.shift),
            Domain(None, least),
            recipe.polynomial_error / 2,
        )
        for side in (1, -1)
    )


def _least_degree(recipe: Recipe, signal: type[Signal]) -> QsvtPolynomial:
    error, cutoff = recipe.polynomial_error, min(recipe.cutoff, 0.99)
    degree = 2 * math.ceil(0.25 / cutoff)
    while degree <= MAX_FIT_DEGREE:
        call = signal.for_qsvt(degree, error / (4 * recipe.scale))
        chosen, reached = minimax_polynomial(
            recipe.target, call, degree, cutoff, recipe.shift, error
        )
        if reached <= error:
            return replace(chosen, least_scale=recipe.scale)
        degree = 2 * math.ceil(0.6 * degree)
    raise OutOfReach(f"the cutoff {cutoff:.2g} sets a degree past the limit of {MAX_FIT_DEGREE}")
