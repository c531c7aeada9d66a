"""Stage 2's polynomial, as a function of the eigenvalue under the true response of the circuit."""

import functools
from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.polynomials.minimax import on_fit_angles
from qsvt_cutoff.polynomials.phases import cosine_series, qsp_phases
from qsvt_cutoff.probes.hadamard import HadamardTest
from qsvt_cutoff.signals import Signal

# The series peaks here. Phase solvers slow down as it nears 1, and 2% costs 4% of stage 2.
_PEAK = 0.98


@dataclass(frozen=True)
class QsvtPolynomial:
    """F(λ) = shift + damping(λ)^degree · Σ series_k cos(2k · angle(λ)), for f above `cutoff`.

    Moment circuits up to the time `shallow` add the smooth part of f that F leaves out.
    """

    signal: Signal
    cutoff: float
    series: tuple[float, ...]
    shift: float
    least_scale: float = 1e-12
    shallow: float = 0.0

    @property
    def degree(self) -> int:
        """The number of signal calls."""
        return 2 * (len(self.series) - 1)

    @functools.cached_property
    def scale(self) -> float:
        """The factor that brings the series inside what QSVT can make: the paper's α_F."""
        peak = float(np.abs(on_fit_angles(np.array(self.series))).max())
        return max(peak / _PEAK, self.least_scale)

    def __call__(self, eigenvalues: Floats) -> Floats:
        damping, angle = self.signal.model(eigenvalues)
        return self.shift + damping**self.degree * cosine_series(np.array(self.series), angle)

    def probe(self) -> HadamardTest:
        """Return the QSVT circuit whose response is (F − shift)/scale."""
        phases = qsp_phases(np.array(self.series) / self.scale)
        return HadamardTest(self.signal, "imag", tuple(phases.tolist()))
