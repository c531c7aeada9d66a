"""A guess at μ from the shots so far. It steers the bets, and has no bearing on validity."""

import numpy as np

from qsvt_cutoff.estimation.domain import Domain
from qsvt_cutoff.estimation.fitting import Measure, T, closest_measure, tilted_measure
from qsvt_cutoff.estimation.rounds import History, pooled

_RESAMPLES = int(T("RES", 12))
_OPTIMISM = T("OPT", 0.01)
_JITTER = T("JIT", 1.0)


def forecast(history: History, domain: Domain, rng: np.random.Generator) -> Measure:
    """Guess μ from all shots: the mean of fits to resampled counts, each leaning to low entropy.

    The lean removes the faint tail that noise always allows. A run then tries the cheapest
    spectrum that fits first, and pays for a deep tail only once the counts show one.
    """
    totals = pooled(history)
    reach = max([1.0, *(probe.time for probe in totals)])
    grid = domain.grid(reach, 0.5)
    inverse, surprise = domain.inverse(grid), -np.log(grid + 0.01 / reach)
    models = np.array([probe.model(grid) for probe in totals])
    means = np.array([tally.mean for tally in totals.values()])
    shots = np.array([float(tally.shots) for tally in totals.values()])
    biases = np.array([probe.bias for probe in totals])
    errors = np.sqrt((1 - means**2 + 2 / shots) / shots + biases**2)
    rows = (models - means[:, None]) / errors[:, None]

    best = closest_measure(rows, inverse, domain)
    misfit, level = np.sum((rows @ best) ** 2) / 2, -surprise @ best
    tilt, leaning = 0.1 / errors.min(), best
    for _ in range(4):
        leaning, tilt = tilted_measure(rows, inverse, domain, -surprise, tilt, level)
        level = -surprise @ leaning
        loss = np.sum((rows @ leaning) ** 2) / 2 - misfit
        tilt *= np.clip(np.sqrt(_OPTIMISM / max(loss, 1e-9)), 0.2, 3)
    total = np.zeros_like(grid)
    for noise in rng.standard_normal((_RESAMPLES // 2, len(means), 1)):
        for shifted in (rows + _JITTER * noise, rows - _JITTER * noise):
            total += tilted_measure(shifted, inverse, domain, -surprise, tilt, level)[0]
    return Measure(grid[total > 0], total[total > 0] / total.sum())
