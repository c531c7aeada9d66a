"""Weighted minimax fits by cosine series, with Lawson's reweighted least squares."""

import numpy as np
from scipy.fft import dct
from scipy.linalg import hankel, solve, toeplitz

from qsvt_cutoff.arrays import Floats

# Lawson's iteration is within a few per cent of the minimax error by then.
_ITERATIONS = 16


def fit_angles(degree: int) -> Floats:
    """Return the angles in (0, π/2) at which `minimax_series` wants its target."""
    count = 8 * degree + 256
    return (np.arange(count) + 0.5) * np.pi / (2 * count)


def minimax_series(degree: int, target: Floats, weight: Floats) -> Floats:
    """Return the c_0 … c_{degree/2} that minimise max |weight · (Σ c_k cos(2ky) − target)|.

    `target` and the positive `weight` are given at `fit_angles(degree)`. On those angles the
    normal equations are Toeplitz plus Hankel, and a cosine transform gives their entries.
    """
    size = degree // 2 + 1
    emphasis = np.ones_like(target)
    best, least = np.zeros(size), np.inf
    for _ in range(_ITERATIONS):
        squares = emphasis * weight**2
        sums = dct(squares)[: 2 * size - 1]
        gram = (toeplitz(sums[:size]) + hankel(sums[:size], sums[size - 1 :])) / 2
        series = solve(gram, dct(squares * target)[:size], assume_a="pos", check_finite=False)
        error = weight * np.abs(on_fit_angles(series) - target)
        if error.max() < least:
            best, least = series, error.max()
        if least == 0:
            break
        emphasis *= error / error.max()
        # The floor keeps the equations well conditioned where the fit is already good.
        emphasis = np.maximum(emphasis / emphasis.max(), 1e-4)
    return best


def on_fit_angles(series: Floats) -> Floats:
    """Evaluate a cosine series at the `fit_angles` of its degree."""
    count = len(fit_angles(2 * (len(series) - 1)))
    return (dct(series, type=3, n=count) + series[0]) / 2
