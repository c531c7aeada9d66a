"""Why a run ends short of its goal, and what the user can do about it."""

import math

import numpy as np

from qsvt_cutoff.certificate.envelopes import SMALLEST
from qsvt_cutoff.estimation.task import Resources, Task
from qsvt_cutoff.estimation.tuning.candidates import MAX_REACH
from qsvt_cutoff.estimation.tuning.planner import Planner
from qsvt_cutoff.probes import MAX_SHOTS

_STATE_MORE = "state --max-rank or --least-eigenvalue if you know them"
# Past this dimension most copies go into the tail, which a stated rank would rule out for free.
_WIDE = 2**8


def obstacle(planner: Planner) -> str:
    """Name the limit that a run has met: the budget, the cap on depth, or the longest time."""
    limits = planner.task.resources
    if not planner.history or (planner.near_budget and not planner.at_full_depth):
        return _budget(planner)
    if planner.reach < MAX_REACH and math.isfinite(limits.max_copies_per_circuit):
        if planner.exhausted:
            return _budget(planner)
        return (
            f"circuits of at most {limits.max_copies_per_circuit:.0f} copies cannot resolve "
            f"the spectrum any further: {limits.deeper_advice}"
        )
    return depth_obstacle(planner.task)


def depth_obstacle(task: Task) -> str:
    """Say that no circuit is deep enough."""
    unresolved = "too much weight lies on eigenvalues that the deepest circuits cannot resolve"
    return f"{unresolved}: {_STATE_MORE}" if task.domain.dimension else unresolved


def quantity_obstacle(planner: Planner) -> str:
    """The same, unless it is the function f that puts the goal out of reach."""
    if not planner.history:
        return obstacle(planner)
    quantity, budget = planner.quantity, planner.task.resources.max_copies
    # From order 1.5 on, the integral is tr ρ^α itself.
    if (quantity.order or 0) >= 1.5 and planner.envelopes[0].bound >= 0 and planner.near_budget:
        return (
            f"tr rho^alpha is too small for the budget of {budget:.3g} copies to tell from 0: "
            "lower --alpha" + (", or raise --max-copies" if budget < 1e12 else "")
        )
    if unseen_width(planner) > 2 * planner.epsilon:
        cure = _STATE_MORE + (", or raise --alpha" if quantity.order else ", or raise --epsilon")
        return (
            "eigenvalues too small for the whole budget to detect could change the value by "
            f"more than epsilon: {cure}"
        )
    wide = (planner.task.domain.dimension or 0) > _WIDE and planner.task.unassumed is None
    found = obstacle(planner)
    return f"{found}, or {_STATE_MORE}" if wide and found.endswith("--max-copies") else found


def unseen_width(planner: Planner) -> float:
    """Return how far the quantity could move by small eigenvalues that no copy would ever show."""
    domain, guess, f = planner.task.domain, planner.guess, planner.quantity.target
    if not domain.dimension:
        return 0.0
    weight = 1 / min(planner.task.resources.max_copies, MAX_SHOTS)
    felt = guess.points > weight
    spare = domain.dimension - float(guess.weights[felt] @ (1 / guess.points[felt]))
    if spare < 0.5 or (point := max(weight / spare, SMALLEST)) < domain.least:
        return 0.0
    level = float(f(guess.points[felt]) @ guess.weights[felt])
    moved = level + weight * float(f(np.array([point]))[0])
    return float(planner.quantity.width(min(level, moved), max(level, moved)))


def _budget(planner: Planner) -> str:
    budget = planner.task.resources.max_copies
    if planner.left > budget / 10 and planner.history:
        return (
            f"the goal is far beyond the budget of {budget:.3g} copies, so the rest of it was "
            "not spent: raise --max-copies"
        )
    return budget_obstacle(planner.task.resources)


def budget_obstacle(limits: Resources) -> str:
    """Say that the budget is too small."""
    return f"the budget of {limits.max_copies:.3g} copies is too small: raise --max-copies"
