"""Quantum signal processing phases for even polynomials.

Convention: U = e^{iφ_D Z} W ⋯ W e^{iφ_0 Z} with W = e^{−iyX}, and Im U₀₀ = Σ_k c_k cos(2ky).
"""

import contextlib
import io
from collections.abc import Sequence

import numpy as np

from qsvt_cutoff.arrays import Complexes, Floats
from qsvt_cutoff.errors import InputError

# pyqsp takes about a second at this degree and grows quadratically; nlft-qsp takes over.
PYQSP_MAX_DEGREE = 100
# Solving and checking this degree takes about a minute, and its circuit has over 10^8 copies.
MAX_DEGREE = 20_000
MAX_RESIDUAL = 1e-10


def qsp_amplitude(phases: Sequence[float] | Floats, angles: Floats) -> Complexes:
    """Return U₀₀ at each signal angle y."""
    cos, isin = np.cos(angles), 1j * np.sin(angles)
    turns = np.exp(1j * np.asarray(phases))
    top = np.full(np.shape(angles), turns[0])
    bottom = np.zeros_like(top)
    for turn in turns[1:]:
        top, bottom = (cos * top - isin * bottom) * turn, (cos * bottom - isin * top) / turn
    return top


def cosine_series(coefficients: Floats, angles: Floats) -> Floats:
    """Return Σ_k c_k cos(2ky) at each angle y."""
    return np.polynomial.chebyshev.chebval(np.cos(2 * angles), coefficients)


def qsp_phases(coefficients: Sequence[float] | Floats, *, solver: str = "auto") -> Floats:
    """Return the 2·len(c) − 1 phases with Im U₀₀ = Σ_k c_k cos(2ky) = Σ_k c_k T_2k(cos y).

    The series must stay inside (−1, 1). `solver` is "pyqsp", "nlft" or "auto", which takes
    pyqsp up to degree 100. The phases are checked against the series before they are returned.
    """
    series = np.asarray(coefficients, dtype=float)
    if series.ndim != 1 or len(series) < 2 or not np.isfinite(series).all():
        raise InputError("a polynomial needs a flat list of at least two finite coefficients")
    degree = 2 * (len(series) - 1)
    if degree > MAX_DEGREE:
        raise InputError(f"degree {degree} is past the limit of {MAX_DEGREE} for QSP phases")
    if solver == "auto":
        solver = "pyqsp" if degree <= PYQSP_MAX_DEGREE else "nlft"
    if solver not in _SOLVERS:
        raise InputError(f"unknown phase solver {solver!r}: use auto, {', '.join(_SOLVERS)}")
    # Four nodes for each coefficient: a residual small on them is small everywhere.
    angles = np.linspace(0, np.pi / 2, 2 * degree + 64)
    values = cosine_series(series, angles)
    if (peak := np.abs(values).max()) >= 1:
        raise InputError(f"the polynomial reaches {peak:.4g}: QSVT needs it inside (-1, 1)")
    phases = _SOLVERS[solver](series)
    residual = np.abs(qsp_amplitude(phases, angles).imag - values).max()
    if not residual <= MAX_RESIDUAL:
        raise InputError(
            f"{solver} found no phases for this polynomial (residual {residual:.1e}): "
            "scale it further inside (-1, 1)"
        )
    return phases


def _solve_with_pyqsp(series: Floats) -> Floats:
    from pyqsp.sym_qsp_opt import newton_solver

    with contextlib.redirect_stdout(io.StringIO()):  # it prints every iteration
        protocol = newton_solver(series, 0, crit=1e-12, maxiter=40)[3]
    return np.asarray(protocol.full_phases, dtype=float)


def _solve_with_nlft(series: Floats) -> Floats:
    from nlft_qsp import ChebyshevQSPPhaseFactors, ChebyshevTExpansion

    full = np.zeros(2 * len(series) - 1)
    full[::2] = series
    phases = np.array(ChebyshevQSPPhaseFactors.solve(ChebyshevTExpansion(list(full))).phi)
    # nlft-qsp puts the polynomial in the real part; this gives pyqsp's symmetric phases.
    phases[-1] -= np.pi / 2
    return np.pad(-phases, (len(full) - len(phases)) // 2)  # it drops trailing zero terms


_SOLVERS = {"pyqsp": _solve_with_pyqsp, "nlft": _solve_with_nlft}
