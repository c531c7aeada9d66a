"""Linear programs with a constraint for each point of a fine grid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from qsvt_cutoff.arrays import Floats

# Callers repair what is left, so a row may be broken by this much.
_SLACK = 2e-5


def solve_lazily(
    costs: Floats,
    rows: Floats,
    limits: Floats,
    start: NDArray[np.intp],
    bounds: Sequence[tuple[float | None, float | None]],
) -> Floats | None:
    """Minimise costs · x with rows · x ≤ limits, or return None if the solver fails.

    Few rows bind, so begin with those in `start` and add each local peak of the violation.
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
        peaks = (miss[1:-1] >= miss[:-2]) & (miss[1:-1] >= miss[2:]) & (miss[1:-1] > _SLACK)
        if not len(new := np.setdiff1d(np.flatnonzero(peaks), active)):
            break
        active = np.union1d(active, new)
    return best
