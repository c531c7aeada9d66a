"""From the shots of a circuit, its folded versions and its readout calibration to a mean.

Everything is measured in the same job, and no constant is fitted (docs/hardware.md).
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.arrays import Complexes, Floats
from qsvt_cutoff.extrapolation.means import MeanInterval, MitigatedMean


class Setting(NamedTuple):
    """How often each gate runs that prepares a copy, and each other one; and the twirls' blocks."""

    preparation: int
    measurement: int
    blocks: int


# The blocks are the shares of the shots, which are best in proportion to Richardson's weights.
FOLDS = (Setting(1, 1, 4), Setting(3, 3, 4), Setting(5, 5, 2))
PREPARED, READOUT = Setting(1, 3, 1), Setting(0, 0, 1)
SETTINGS = (*FOLDS, PREPARED, READOUT)
_SCALES = np.array([setting.preparation for setting in FOLDS])
# The value at 0 of the parabola through three values at 1, 3 and 5.
_RICHARDSON = np.array([15, -10, 3]) / 8
# A qubit that is misread more often than this is as good as dead.
_WORST_FLIP = 0.45


class Shots(NamedTuple):
    """Outcomes, as a row with the bits of each site as a number, and how often each row came."""

    sites: NDArray[np.uint8]
    counts: NDArray[np.int64]


# For each setting, each instance on the chip, and each block of twirls.
Job = Mapping[Setting, Sequence[Sequence[Shots]]]


class _Means(NamedTuple):
    """One setting's means, with the cuts as the last axis."""

    each: Floats  # a row for each instance
    mean: Floats
    variance: Floats
    square: Floats  # the mean square of a shot's value


def corrected(
    job: Job, eigenvalues: Complexes, loads: Floats, raising: Sequence[float] | None, sign: int
) -> list[MitigatedMean]:
    """Return `sign` times the product over the first sites, for the last len(`loads`) cuts.

    `eigenvalues` has a site's factor for each of its outcomes, and `loads` each cut's −log of the
    chance of no reported fault. `raising` is as for `widened`, for each cut.
    """
    width = len(eigenvalues).bit_length() - 1
    flips, doubts = np.array([_flip_rates(block, width) for (block,) in job[READOUT]]).swapaxes(
        0, 1
    )
    tables = [np.array([_undo(site) @ eigenvalues for site in rates]) for rates in flips]
    weights = np.prod(1 - 2 * flips, axis=(1, 2)) ** 2  # about 1/variance
    weights /= weights.sum()
    *folds, half = (_means(job[s], tables, weights, len(loads)) for s in (*FOLDS, PREPARED))
    # A shot's value changes by at most twice its size over 1 − 2e, for a unit change in one e.
    slopes = np.cumsum(np.sum(4 * doubts / (1 - 2 * flips) ** 2, axis=2), axis=1)
    calibration = (weights**2 @ slopes)[-len(loads) :] * folds[0].square

    readings = []
    shots = sum(int(b.counts.sum()) for each in job.values() for own in each for b in own)
    for cut, load in enumerate(loads):
        means, variances = np.array([(f.mean[cut], f.variance[cut]) for f in folds]).T
        rate = _decay_rate(means[0], means[1], variances[1], load)
        falling, levelling = richardson_weights(rate), _levelling_weights(means, rate, load)
        factors, bias = (falling + levelling) / 2, abs(float((falling - levelling) @ means))
        ideal, variance = float(factors @ means), float(factors**2 @ variances + calibration[cut])
        if len(weights) > 1:  # instances on different qubits have different errors left
            gaps = factors @ [f.each[:, cut] for f in folds] - ideal
            variance = max(variance, np.sum((weights * gaps) ** 2) / (1 - np.sum(weights**2)))
        share = raising[cut] if raising else None
        raw_error = math.sqrt(variances[0] + calibration[cut])
        gain = math.exp(_decay_rate(means[0], half.mean[cut], half.variance[cut], load))
        spread = (9 * variances[0] + gain**4 * half.variance[cut]) / 4 + calibration[cut]
        readings.append(
            MitigatedMean(
                MeanInterval.around(sign * ideal, math.sqrt(variance), bias),
                widened(float(means[0]), raw_error, max(float(load), rate), share).times(sign),
                MeanInterval.around(sign * gain * means[0], gain * math.sqrt(spread)),
                shots,
                0,
                tuple(map(MeanInterval.around, sign * means, np.sqrt(variances))),
            )
        )
    return readings


def widened(mean: float, error: float, load: float, raising: float | None = None) -> MeanInterval:
    """Return the ideal means that can give `mean`, if a shot with a fault has any in [−1, 1].

    For a twirled Bell measurement, `raising` is the share of the load that can raise the mean.
    No fault then takes it under 0, as Pauli faults leave a mixture of product states.
    """
    survival, kept = math.exp(-load), math.exp(-load * (1 if raising is None else raising))
    highest = mean + (1 - survival if raising is None else 0)
    return MeanInterval((mean - (1 - kept)) / kept, highest / survival, error / survival)


def richardson_weights(rate: float) -> Floats:
    """Return the three scales' weights that are exact for e^{−rate·scale} times a parabola."""
    return _RICHARDSON * np.exp(rate * _SCALES)


def expected_spread(load: float) -> float:
    """Return the error of one shot's worth of an extrapolation, if half of all faults are felt."""
    shares = np.array([s.blocks for s in FOLDS]) / sum(s.blocks for s in SETTINGS)
    return math.sqrt(np.sum(richardson_weights(load / 2) ** 2 / shares))


def values(sites: NDArray[np.uint8], table: np.ndarray) -> Floats:
    """Return the real part of the product over the first 1, 2, … sites, which have a row each."""
    return np.cumprod(table[np.arange(sites.shape[1]), sites], axis=1).real


def _levelling_weights(means: Floats, rate: float, load: float) -> Floats:
    """Return the weights that are exact for a constant plus an exponential through the means.

    A true decay is a sum of many exponentials. This levels off sooner, and `richardson_weights`
    later, so the two tend to err on opposite sides.
    """
    first, second = means[0] - means[1], means[1] - means[2]
    own = math.log(first / second) / 2 if first * second > 0 else math.inf
    # Shot noise can give any rate to a mean that hardly decays. The floor keeps the system regular.
    own = max(min(own, max(3 * rate, load)), rate, 1e-3)
    # The third row makes the result blind to a small error in that rate.
    shapes = [np.ones(3), np.exp(-own * _SCALES), _SCALES * np.exp(-own * _SCALES)]
    return np.linalg.solve(shapes, [1, 1, 0])


def _decay_rate(once: float, thrice: float, variance: float, load: float) -> float:
    """Return the rate at which a mean falls with the scale, or 0 if the shots do not show one."""
    if once * thrice <= 0 or thrice**2 < 9 * variance:
        return 0.0
    # A mean that is near 0 by cancellation can show any rate. No true one is many times the load.
    most = max(3 * load, 0.25)
    return float(np.clip(math.log(once / thrice) / 2, -most, most))


def _flip_rates(block: Shots, width: int) -> tuple[Floats, Floats]:
    """Return how often each bit of each site was misread, and the variance of that."""
    shots = int(block.counts.sum())
    wrong = np.tensordot(block.counts, block.sites[:, :, None] >> np.arange(width) & 1, 1)
    return np.minimum(wrong / shots, _WORST_FLIP), (wrong + 1) / shots**2


def _undo(rates: Floats) -> Floats:
    """Return the inverse of the matrix that flips each bit at its rate."""
    inverses = [np.array([[1 - e, -e], [-e, 1 - e]]) / (1 - 2 * e) for e in rates]
    return functools.reduce(np.kron, inverses[::-1])


def _means(
    instances: Sequence[Sequence[Shots]], tables: Sequence[Complexes], weights: Floats, cuts: int
) -> _Means:
    rows = []
    for blocks, table in zip(instances, tables, strict=True):
        sums = []
        for sites, counts in blocks:
            each = values(sites, np.real_if_close(table))[:, -cuts:]
            sums.append(np.array([counts @ each, counts @ each**2]) / counts.sum())
        (mean, square), shots = np.mean(sums, axis=0), sum(b.counts.sum() for b in blocks)
        # Coherent errors make the blocks differ by more than shot noise.
        scatter = np.var(sums, axis=0)[0] / max(len(blocks) - 1, 1)
        rows.append((mean, square, (square - mean**2 + 4 / shots) / shots, scatter))
    means, squares, shot_noise, scatters = np.swapaxes(rows, 0, 1)
    variance = np.maximum(weights**2 @ shot_noise, weights**2 @ scatters)
    return _Means(means, weights @ means, variance, weights @ squares)
