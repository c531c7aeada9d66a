"""A guess at μ from the shots so far. It steers the choice of circuits."""

from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.history import History, pooled_linear
from qsvt_cutoff.estimation.tuning.fitting import Mask, Measure, closest_measure, tilted_measure
from qsvt_cutoff.probes import filters_among, models

_RESAMPLES = 12
# The lean may cost this much log-likelihood: enough to choose among equal fits, and no more.
_OPTIMISM = 0.01
# A filter's false alarms are predicted from a rough fit, and trusted to this share of their size.
_DOUBT = 0.2
# Means with a standard error under this need a finer grid around each eigenvalue.
_PRECISE = 1e-6


@dataclass(frozen=True)
class _Misfits:
    """Each probe's misfit at each point of a grid, in standard errors."""

    grid: Floats
    rows: Floats
    least_error: float
    reach: float
    filters: Mask


def forecast(history: History, domain: Domain, rng: np.random.Generator) -> Measure:
    """Guess μ from all shots: the mean of fits to resampled counts, each leaning to low entropy.

    The resampling spreads each eigenvalue over its doubt, so that envelopes stay tight near it.
    The lean makes a run try the cheapest spectrum that fits, before it pays for a deep tail.
    """
    if not pooled_linear(history):  # only amplified circuits have run
        return Measure(np.ones(1), np.ones(1))
    fit = _fit(history, domain)
    grid, rows = fit.grid, fit.rows
    inverse, surprise = domain.inverse(grid), -np.log(grid + 0.01 / fit.reach)
    best = closest_measure(rows, inverse, domain)
    least, level = np.sum((rows @ best) ** 2) / 2, -float(surprise @ best)
    tilt = 0.1 / fit.least_error
    # On a large grid it is quicker to begin each fit near the first.
    near = None if rows.size < 20_000 else (best > 0) | (np.arange(len(grid)) % 32 == 0)
    for _ in range(4):
        leaning, tilt = tilted_measure(rows, inverse, domain, -surprise, tilt, level, start=near)
        level = -float(surprise @ leaning)
        loss = np.sum((rows @ leaning) ** 2) / 2 - least
        tilt *= np.clip(np.sqrt(_OPTIMISM / max(loss, 1e-9)), 0.2, 3)
    total = np.zeros_like(grid)
    # A filter's count is a few rare events. Resampling it would only invent a tail.
    for noise in rng.standard_normal((_RESAMPLES // 2, len(rows), 1)) * ~fit.filters[:, None]:
        for shifted in (rows + noise, rows - noise):
            total += tilted_measure(shifted, inverse, domain, -surprise, tilt, level, start=near)[0]
    return Measure(grid[total > 0], total[total > 0] / total.sum())


def misfit(history: History, domain: Domain) -> float:
    """Return minus the log-likelihood of the measure in the domain that fits the counts best."""
    fit = _fit(history, domain)
    best = closest_measure(fit.rows, domain.inverse(fit.grid), domain)
    return float(np.sum((fit.rows @ best) ** 2) / 2)


def _fit(history: History, domain: Domain) -> _Misfits:
    totals = pooled_linear(history)
    reach = max([1.0, *(probe.bandwidth for probe in totals)])
    grid = domain.grid(reach, 0.5)
    means = np.array([tally.mean for tally in totals.values()])
    shots = np.array([float(tally.shots) for tally in totals.values()])
    biases = np.array([probe.bias for probe in totals])
    errors = np.sqrt((1 - means**2 + 2 / shots) / shots + biases**2)
    gaps, step = models(totals, grid) - means[:, None], 1 / len(grid)
    # Two points of the grid pass for an eigenvalue between them only to the square of their gap.
    while errors.min() < _PRECISE and (reach * step) ** 2 > errors.min():
        weights = closest_measure(gaps / errors[:, None], domain.inverse(grid), domain)
        around = np.add.outer(grid[weights > 1e-3], np.linspace(-step, step, 9) * 4)
        grid = np.union1d(grid, around[(around > grid[0]) & (around < 1)])
        gaps, step = models(totals, grid) - means[:, None], step / 4
    if (filters := np.array([probe.one_sided for probe in totals])).any():
        rough = closest_measure(gaps / errors[:, None], domain.inverse(grid), domain, filters)
        near = Measure(grid[rough > 0], rough[rough > 0]).possible().merged()
        for index, probe in filters_among(totals).items():
            alarms = near.false_alarms(probe, probe.survival(near.points, near.weights))
            gaps[index] += alarms
            errors[index] = np.hypot(errors[index], _DOUBT * alarms)
    return _Misfits(grid, gaps / errors[:, None], float(errors.min()), reach, filters)
