"""A guess at μ from the shots so far. It steers the bets, and has no bearing on validity."""

import numpy as np

from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.history import History, pooled
from qsvt_cutoff.estimation.tuning.fitting import Measure, closest_measure, tilted_measure
from qsvt_cutoff.probes import models

_RESAMPLES = 12
# The lean may cost this much log-likelihood: enough to choose among equal fits, and no more.
_OPTIMISM = 0.01


def forecast(history: History, domain: Domain, rng: np.random.Generator) -> Measure:
    """Guess μ from all shots: the mean of fits to resampled counts, each leaning to low entropy.

    The resampling spreads each eigenvalue over its doubt, so that envelopes stay tight near it.
    The lean makes a run try the cheapest spectrum that fits, before it pays for a deep tail.
    """
    totals = pooled(history)
    reach = max([1.0, *(probe.time for probe in totals)])
    grid = domain.grid(reach, 0.5)
    inverse, surprise = domain.inverse(grid), -np.log(grid + 0.01 / reach)
    means = np.array([tally.mean for tally in totals.values()])
    shots = np.array([float(tally.shots) for tally in totals.values()])
    biases = np.array([probe.bias for probe in totals])
    errors = np.sqrt((1 - means**2 + 2 / shots) / shots + biases**2)
    rows = (models(totals, grid) - means[:, None]) / errors[:, None]

    best = closest_measure(rows, inverse, domain)
    misfit, level = np.sum((rows @ best) ** 2) / 2, -float(surprise @ best)
    tilt = 0.1 / errors.min()
    for _ in range(4):
        leaning, tilt = tilted_measure(rows, inverse, domain, -surprise, tilt, level)
        level = -float(surprise @ leaning)
        loss = np.sum((rows @ leaning) ** 2) / 2 - misfit
        tilt *= np.clip(np.sqrt(_OPTIMISM / max(loss, 1e-9)), 0.2, 3)
    total = np.zeros_like(grid)
    for noise in rng.standard_normal((_RESAMPLES // 2, len(means), 1)):
        for shifted in (rows + noise, rows - noise):
            total += tilted_measure(shifted, inverse, domain, -surprise, tilt, level)[0]
    return Measure(grid[total > 0], total[total > 0] / total.sum())
