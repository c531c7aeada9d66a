"""The Fourier series of the step function, from Appendix A of Kato et al. (after Wan et al.).

Θ(x) ≈ 1/2 + Σ_{j odd} 2|F_j| sin(jx), within ζ wherever δ ≤ |x| ≤ π − δ.
"""

import math

import numpy as np
from scipy.special import ive, lambertw

from qsvt_cutoff.arrays import Floats


def heaviside_degree(resolution: float, error: float) -> int:
    """Return d = g(δ, ζ), the highest frequency of the series."""
    beta = _sharpness(resolution, error)
    w = _lambert(18 / (math.pi * error**2))
    zeta_star = 2 * math.sqrt(2 * math.pi * w) * error / 3
    terms = beta
    if zeta_star < 1:
        excess = -math.log(zeta_star) - beta
        argument = excess / (math.e * beta)
        # Past β ≈ 1e12 the argument rounds to the branch point −1/e, where f(β, ζ*) → β.
        terms = excess / _lambert(argument) if beta < 1e12 else beta
    return 2 * math.ceil(math.sqrt(w * terms)) + 1


def heaviside_series(resolution: float, error: float) -> tuple[Floats, Floats]:
    """Return the odd frequencies j = 1, 3, …, d and the magnitudes |F_j|."""
    beta = _sharpness(resolution, error)
    frequencies = np.arange(1.0, heaviside_degree(resolution, error) + 1, 2)
    bessel = np.append(ive((frequencies - 1) / 2, beta), 0.0)
    return frequencies, math.sqrt(beta / (2 * math.pi)) * (bessel[:-1] + bessel[1:]) / frequencies


def _sharpness(resolution: float, error: float) -> float:
    return max(_lambert(3 / (math.pi * error**2)) / (4 * math.sin(resolution) ** 2), 1.0)


def _lambert(x: float) -> float:
    return float(lambertw(x).real)
