"""What it would cost to be told about the spectrum: the floor, and QSVT of a fixed degree."""

import functools
import math

import numpy as np
from scipy.optimize import brentq, linprog

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.targets import Target
from qsvt_cutoff.estimation.paper.polynomial import Recipe, qsvt_round
from qsvt_cutoff.estimation.task import Resources
from qsvt_cutoff.estimation.tuning.candidates import moment_probes, prices
from qsvt_cutoff.probes import models
from qsvt_cutoff.signals import Compensated

FAILURE_PROBABILITY = 0.05
# Below this cutoff a fit takes minutes, so the cost is scaled up as 1/cutoff² from here.
LEAST_FITTED = 0.004


def floor_copies(values: Floats, qubits: int, epsilon: float) -> float:
    """Return the copies that moment circuits need with Hoeffding's bound, if told the spectrum.

    An envelope of −log λ has the coefficients c, on a grid. If all B copies were split to suit it,
    its end would be off by z · Σ |c_k| √cost_k / √B. The ratio of those sums to the width that
    both envelopes leave is least at the solution of one linear program (Charnes and Cooper).
    """
    points, counts = np.unique(values, return_counts=True)
    best, reach = math.inf, 12.0
    while (copies := _floor(points, points * counts, qubits, epsilon, reach)) < 0.9 * best or (
        math.isinf(best) and reach < 300
    ):
        best, reach = copies, 2 * reach
    return min(best, copies)


def _floor(points: Floats, weights: Floats, qubits: int, epsilon: float, reach: float) -> float:
    probes, size = moment_probes(Resources(Compensated), reach, epsilon), 2.0**qubits
    grid = np.union1d(Domain(size).grid(reach, 0.5), points[weights > 1e-6])
    responses = models(probes, grid).T
    means = np.array([probe.model(points) @ weights for probe in probes])
    # The unknowns are t, and then for each end a, b·N and the two signs of c. All but a are ≥ 0.
    rank, roots = 1 / (size * grid), np.sqrt(prices(probes))
    basis = np.column_stack([np.ones_like(grid), rank, responses, -responses])
    f, blank = -np.log(grid)[:, None], np.zeros_like(basis)
    rows = np.block([[f, -basis, blank], [-f, blank, -basis]])
    rows /= np.tile(np.maximum(rank, 1), 2)[:, None]
    level, price = np.concatenate([[1, 1], means, -means]), np.concatenate([[0, 0], roots, roots])
    room, costs = np.hstack([2 * epsilon, -level, -level]), np.hstack([0, price, price])
    end = [(None, None), *[(0, None)] * (len(level) - 1)]
    solution = linprog(costs, rows, np.zeros(len(rows)), [room], [1], [(0, None), *end, *end])
    return 2 * math.log(2 / FAILURE_PROBABILITY) * solution.fun**2 if solution.success else math.inf


def from_least_eigenvalue(values: Floats, epsilon: float) -> float:
    """Return the copies of stage 2 alone, with the true λ_min as its cutoff."""
    return _stage_two(float(values[values > 0].min()), epsilon)


def from_rank(rank: int, epsilon: float) -> float:
    """Return the copies of stage 2 alone, with the cutoff at which the tail costs at most ε/2."""
    cutoff = brentq(lambda x: 2 * rank * x * math.log(1 / x) - epsilon / 2, 1e-30, 0.3, xtol=1e-30)
    return _stage_two(cutoff, epsilon / 2)


def _stage_two(cutoff: float, epsilon: float) -> float:
    ratio = max(LEAST_FITTED / cutoff, 1.0)
    return _fitted(min(max(cutoff, LEAST_FITTED), 0.5), epsilon) * ratio * ratio


@functools.cache
def _fitted(cutoff: float, epsilon: float) -> float:
    """Use a minimax polynomial at its least scale, compensated DME and Hoeffding's bound."""
    recipe = Recipe(
        target=Target(lambda x: -np.log(x)),
        cutoff=cutoff,
        shift=-math.log(cutoff) / 2,
        scale=0.1,
        polynomial_error=epsilon / 4,
        total_error=epsilon,
        tail_weight=0.0,
        tail_integral=0.0,
    )
    planned = qsvt_round(recipe, Compensated, FAILURE_PROBABILITY)
    return planned.shots[0] * planned.probes[0].copies
