"""The confidence sequence for an angle, against sums over all outcomes and a plain quadrature."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from qsvt_cutoff.certificate import amplitudes as module
from qsvt_cutoff.certificate.amplitudes import Amplitude, amplitudes
from qsvt_cutoff.certificate.history import Record, Round
from qsvt_cutoff.probes import Amplified, Counts, HadamardTest
from qsvt_cutoff.signals import Purified


def counts(flagged, shots):
    return Counts(shots - flagged, shots, shots)


def test_an_angle_is_ever_ruled_out_with_at_most_the_stated_chance():
    """The orders follow the counts, and a miss after any round counts."""
    angles, shots, p = np.linspace(0, np.pi / 2, 61), 6, 0.3

    def missed(known, rounds):
        out = (angles < known.low) | (angles > known.high)
        if not rounds:
            return 1.0 * out
        order = 2 * int(0.9 / (known.high - known.low)) + 1
        later = sum(
            binom.pmf(k, shots, np.sin(order * angles) ** 2)
            * missed(known.after(order, counts(k, shots)), rounds - 1)
            for k in range(shots + 1)
        )
        return np.where(out, 1.0, later)

    chances = missed(Amplitude(p, 0.25), 3)
    assert p / 10 < chances.max() <= p


@pytest.mark.parametrize("seed", range(5))
def test_the_cells_keep_every_angle_that_the_exact_test_keeps(seed):
    rng = np.random.default_rng(seed)
    theta, known, data = rng.uniform(0, np.pi / 2), Amplitude(0.05, 0.01), []
    grid, kept = np.linspace(0, np.pi / 2, 200_001), True
    for order in (1, 1, 3, 5, 11, 19):
        data.append((order, rng.binomial(30, math.sin(order * theta) ** 2)))
        known = known.after(order, counts(data[-1][1], 30))
        likelihood = np.prod([binom.pmf(k, 30, np.sin(n * grid) ** 2) for n, k in data], axis=0)
        mass = np.cumsum(likelihood) * grid[1]
        average = 0
        for weight, span in zip(module._WEIGHTS, 0.01 * module._SPANS, strict=True):
            upper, lower = (
                np.sign(x) * np.interp(abs(x), grid, mass) for x in (grid + span, grid - span)
            )
            average += weight * (upper - lower) / (2 * span)
        kept &= likelihood > 0.05 * average
    low, high = grid[kept][[0, -1]]
    assert known.low <= low
    assert high <= known.high
    assert known.high - known.low < 1.2 * (high - low)


def test_the_prior_is_a_probability():
    assert module._WEIGHTS.sum() <= 1


def test_pilots_are_no_part_of_a_sequence():
    probe = Amplified(HadamardTest(Purified(1.0, 1), "real"), 1)
    pilot = Record(Round("pilot", (probe,), (500,)), (counts(0, 500),))
    opening = Round("estimate", (probe,), (20,), exact_failure_probability=0.1, resolution=0.1)
    first = Record(opening, (counts(10, 20),))
    assert not amplitudes([pilot])
    assert amplitudes([pilot, first]) == amplitudes([first])
    assert amplitudes([first])[probe.circuit].high < np.pi / 2
