"""Linear programs with a constraint for each point of a fine grid."""

from collections.abc import Sequence

import numpy as np
import piqp
from numpy.typing import NDArray
from scipy.optimize import linprog

from qsvt_cutoff.arrays import Floats


def solve_dense(costs: Floats, rows: Floats, limits: Floats) -> Floats | None:
    """Minimise costs · x with rows · x ≤ limits, or return None if the solver fails.

    For a polynomial of degree 200, a dense interior-point method is 20 times quicker than HiGHS.
    """
    solver = piqp.DenseSolver()
    flat = np.zeros((len(costs), len(costs)), order="F")
    solver.setup(flat, costs, None, None, np.asfortranarray(rows), None, limits)
    return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None


def solve_lazily(
    costs: Floats,
    rows: Floats,
    limits: Floats,
    start: NDArray[np.intp],
    bounds: Sequence[tuple[float | None, float | None]],
    slack: float,
) -> Floats | None:
    """Solve the same with bounds on x, to a vertex, where most of x is 0.

    Few rows bind, so begin with those in `start` and add each local peak of the violation
    that is above `slack`. The caller repairs what is left.
    """
    active, best = np.unique(start), None
    for _ in range(20):
        solution = linprog(
            costs, rows[active], limits[active], bounds=bounds, options={"presolve": False}
        )
        if not solution.success:
            break
        best = solution.x
        miss = np.pad(rows @ best - limits, 1, constant_values=-np.inf)
        peaks = (miss[1:-1] >= miss[:-2]) & (miss[1:-1] >= miss[2:]) & (miss[1:-1] > slack)
        if not len(new := np.setdiff1d(np.flatnonzero(peaks), active)):
            break
        active = np.union1d(active, new)
    return best
