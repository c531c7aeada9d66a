"""The spectra with the most and the least entropy at a given purity (docs/method.md, step 4)."""

from collections.abc import Iterator

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.envelopes import SMALLEST
from qsvt_cutoff.certificate.targets import Target

PURITY = Target(lambda x: x)


def extreme_integrals(target: Target, purities: Floats, dimension: float) -> Floats:
    """Return Σ λ f(λ) for two spectra of each purity, as two rows.

    The first has one large eigenvalue and the rest equal. The second has as many equal eigenvalues
    as fit, and one smaller. If the third derivative of λ f(λ) keeps its sign, then every spectrum
    of that purity and dimension lies between the two.
    """
    rows = []
    for equal, each, last in _extreme_spectra(purities, dimension):
        values = np.array([each, last])
        terms = values * target(np.maximum(values, SMALLEST))
        rows.append(equal * terms[0] + terms[1])
    return np.array(rows)


def largest_eigenvalue(low: float, high: float, dimension: float) -> tuple[float, float]:
    """Bound the largest eigenvalue by the same two spectra, given bounds on the purity."""
    (_, _, large), (_, each, _) = _extreme_spectra(np.array([low, high]), dimension)
    return float(each[0]) * (1 - 1e-12), float(large[1]) * (1 + 1e-12)


def _extreme_spectra(purities: Floats, dimension: float) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield each as a number of equal eigenvalues, their value, and the one that is left."""
    purities = np.clip(purities, 1 / dimension, 1)
    fitting = np.minimum(np.floor(1 / purities), dimension - 1)
    for equal, sign in ((np.array(dimension - 1), 1), (fitting, -1)):
        spread = np.sqrt(np.maximum((equal + 1) * purities - 1, 0) / np.maximum(equal, 1))
        each = np.clip((1 - sign * spread) / (equal + 1), 0, 1)
        yield equal, each, np.clip((1 + sign * equal * spread) / (equal + 1), 0, 1)
