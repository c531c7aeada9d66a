"""Test what the user states of ρ, its rank or least eigenvalue, against the counts."""

import numpy as np

from qsvt_cutoff.certificate.history import History, Round, pooled, spent
from qsvt_cutoff.estimation.task import Estimator
from qsvt_cutoff.estimation.tuning.forecast import misfit

# A true statement costs the best fit more log-likelihood than this in about 1 run of 100.
_SUSPICIOUS = 3.0
# At this loss the certified bounds would have shown a contradiction, were it not the fit's fault.
_PLAIN = 1e4


def next_round_checked(estimator: Estimator, history: History) -> Round | None:
    """Return the estimator's next round, but stop once the counts contradict the statement.

    A run that would end while the counts lean against it repeats all its shots, to settle that.
    """
    task = estimator.task
    if task.unassumed is None or not history:
        return estimator.next_round(history)
    loss = misfit(history, task.domain) - misfit(history, task.unassumed)
    if loss > _SUSPICIOUS and task.bounds(history).contradicted:
        return None
    if (planned := estimator.next_round(history)) or not _SUSPICIOUS < loss < _PLAIN:
        return planned
    totals = pooled(history)
    shots = [tally.shots for tally in totals.values()]
    most = np.dot([float(probe.most_copies) for probe in totals], np.array(shots, dtype=float))
    fits = spent(history) + most <= task.resources.max_copies
    return Round("pilot", tuple(totals), tuple(shots)) if fits else None
