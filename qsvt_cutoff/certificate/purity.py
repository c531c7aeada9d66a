"""The spectra with the most and the least entropy at a given purity (docs/method.md, step 4)."""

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

    def one_and_rest(equal: Floats, sign: int) -> Floats:
        """Sum over `equal` equal eigenvalues, and one that is larger (+1) or smaller (−1)."""
        spread = np.sqrt(np.maximum((equal + 1) * purities - 1, 0) / equal)
        each = (1 - sign * spread) / (equal + 1)
        values = np.clip([each, 1 - equal * each], 0, 1)
        terms = values * target(np.maximum(values, SMALLEST))
        return equal * terms[0] + terms[1]

    purities = np.clip(purities, 1 / dimension, 1)
    fitting = np.minimum(np.floor(1 / purities), dimension - 1)
    return np.array([one_and_rest(np.array(dimension - 1), 1), one_and_rest(fitting, -1)])
