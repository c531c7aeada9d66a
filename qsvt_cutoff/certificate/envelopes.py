"""From constraints on μ to a bound on ∫ f dμ that is checked at every eigenvalue."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.targets import Target
from qsvt_cutoff.linear_programs import solve_lazily
from qsvt_cutoff.probes import Probe, models

# Cells end here. The eigenvalues below are covered by their number, at most N.
SMALLEST = 1e-300
# Refinement stops at this many new cells in one pass. The bound stays valid, and is looser.
_MAX_CELLS = 200_000


@dataclass(frozen=True)
class Constraint:
    """The statement ∫ Σ_k coefficient_k · model_k(λ) dμ ≤ bound."""

    coefficients: Mapping[Probe, float]
    bound: float

    def __call__(self, eigenvalues: Floats) -> Floats:
        terms = (c * probe.model(eigenvalues) for probe, c in self.coefficients.items())
        return sum(terms, np.zeros_like(eigenvalues))

    @property
    def reach(self) -> float:
        """The longest evolution time among the probes."""
        return max([1.0, *(probe.time for probe in self.coefficients)])


NOTHING = Constraint({}, 0.0)


def combine(weighted: Iterable[tuple[float, Constraint]]) -> Constraint:
    """Add constraints with non-negative weights."""
    coefficients: dict[Probe, float] = {}
    bound = 0.0
    for weight, constraint in weighted:
        if weight > 0:
            bound += weight * constraint.bound
            for probe, c in constraint.coefficients.items():
                coefficients[probe] = coefficients.get(probe, 0.0) + weight * c
    return Constraint(coefficients, bound)


def upper_bound(target: Target, constraint: Constraint, domain: Domain, tolerance: float) -> float:
    """Bound ∫ f dμ by completing the constraint's function G to an envelope a + G + b/λ ≥ f.

    On each cell f − G lies under a line, from the shape of f and the curvature of G, and 1/λ lies
    over its tangent, so two inequalities cover the cell. Cells are halved until their slack is
    under `tolerance`; the bound is valid however early that stops.
    """
    nodes = domain.grid(constraint.reach, breaks=target.breaks)
    below = 0.0
    if domain.dimension and domain.least == 0:
        # Ratio 2 keeps the tangent to 1/λ positive.
        tiny = np.geomspace(SMALLEST, nodes[0], math.ceil(math.log2(nodes[0] / SMALLEST)))
        nodes, below = np.concatenate([tiny[:-1], nodes]), SMALLEST * domain.dimension
    measured = constraint(nodes)
    size = sum(abs(c) for c in constraint.coefficients.values())
    bend = _curvature(constraint, nodes[1:])
    for _ in range(60):
        left, right = nodes[:-1], nodes[1:]
        middle = (left + right) / 2
        sag = bend * (right - left) ** 2 / 8
        excess = np.array(target.roof(left, right)) - [measured[:-1], measured[1:]] + sag
        tangent = (2 - np.array([left, right]) / middle) * domain.inverse(middle)
        a, b = domain.offset(domain.inverse(nodes), target(nodes) - measured)
        allowed = a + b * tangent + tolerance * (1 + tangent / (domain.dimension or 1))
        loose = np.flatnonzero((excess > allowed).any(axis=0) & (middle > left) & (middle < right))
        if not 0 < len(loose) < _MAX_CELLS:
            break
        nodes = np.insert(nodes, loose + 1, middle[loose])
        measured = np.insert(measured, loose + 1, constraint(middle[loose]))
        bend = np.insert(bend, loose + 1, bend[loose])
    a, b = domain.offset(tangent.ravel(), excess.ravel())
    below *= abs(float(target(nodes[:1])[0])) + size + abs(a)
    rounding = 1e-12 * (size + abs(a))
    return constraint.bound + domain.price(a, b) + below + rounding


def best_bound(
    target: Target,
    constraints: Sequence[Constraint],
    domain: Domain,
    tolerance: float,
    base: Constraint = NOTHING,
) -> float:
    """Bound ∫ f dμ by `base` plus the combination of constraints that is best."""
    if not constraints:
        return upper_bound(target, base, domain, tolerance)
    reach = max(constraint.reach for constraint in (base, *constraints))
    nodes = domain.grid(reach, breaks=target.breaks)
    probes = list({probe for constraint in constraints for probe in constraint.coefficients})
    modelled = dict(zip(probes, models(probes, nodes), strict=True))
    # Each constraint, less its bound, is a function with integral at most 0, scaled to size 1.
    scales = np.array([sum(map(abs, f.coefficients.values())) or 1.0 for f in constraints])
    columns = [
        sum((c * modelled[p] for p, c in constraint.coefficients.items()), np.zeros_like(nodes))
        - constraint.bound
        for constraint in constraints
    ]
    rank = domain.inverse(nodes) / (domain.dimension or 1)
    matrix = np.column_stack([np.ones_like(nodes), rank, *(np.array(columns).T / scales).T])
    values = target(nodes) - base(nodes)
    unit, rows = float(np.ptp(values[rank <= 1])) or 1.0, -1 / np.maximum(rank, 1)
    solution = solve_lazily(
        np.pad([1.0, 1.0], (0, len(constraints))),
        rows[:, None] * matrix,
        rows * values / unit,
        np.linspace(0, len(nodes) - 1, 150).astype(int),
        # A limit on the weights keeps the program bounded if the constraints conflict.
        [(None, None), (0, None)] + [(0, 1e4)] * len(constraints),
    )
    weights = np.zeros(len(constraints)) if solution is None else unit * solution[2:] / scales
    constraint = combine([(1.0, base), *zip(weights, constraints, strict=True)])
    return upper_bound(target, constraint, domain, tolerance)


def _curvature(constraint: Constraint, up_to: Floats) -> Floats:
    terms = (abs(c) * probe.curvature(up_to) for probe, c in constraint.coefficients.items())
    return sum(terms, np.zeros_like(up_to))
