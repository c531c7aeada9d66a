"""Take an array to the nearest state if it is only slightly off."""

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.subsystems import ROUNDING, qubits_for
from qsvt_cutoff.states.sources.base import Source
from qsvt_cutoff.states.sources.dense import DenseSource
from qsvt_cutoff.states.sources.diagonal import ListedSource

Repaired = tuple[Source, tuple[str, ...]]

# Tomography leaves errors of 10⁻⁴ to 10⁻² in trace, symmetry and eigenvalues. Five times the worst
# of that is a wrong input. Saved runs are checked again when they resume, so never lower this.
TOLERANCE = 0.05
# A smaller error is the rounding of arithmetic.
EXACT = 1e-9
# A smaller change is the rounding of six printed digits or more, and gets no notice.
UNNOTICED = 1e-5
# The rounding in a sum of four entries with four decimals, as MATLAB prints them.
_PRINTED = 2e-4


def array_source(kind: str, array: NDArray, rescale: bool = True) -> Repaired:
    """Return the state nearest to an array of this kind, and notices of what changed.

    With `rescale` the trace is divided out first. A projection alone would spread what is missing
    over all the eigenvalues, and so turn loss into entropy.
    """
    require_small(array)
    width = max(1, qubits_for(len(array)))
    if kind in ("spectrum", "schmidt"):
        values = _squares(array) if kind == "schmidt" else array
        weights, notices = nearest_spectrum(values, rescale)
        return ListedSource(weights, width), notices
    if kind == "matrix":
        factor, notices = _nearest_matrix(array, rescale)
    else:
        factor, notices = _nearest_vector(array)
    if len(array) != 2**width:
        notices += (f"The dimension {len(array)} was padded with zeros to {2**width}.",)
    return DenseSource(factor), notices


def nearest_spectrum(listed: NDArray, rescale: bool = True) -> tuple[Floats, tuple[str, ...]]:
    """Return the eigenvalues as a probability distribution, and a notice if they moved."""
    require_small(listed)
    values = listed.real
    if (imaginary := np.linalg.norm(listed.imag)) > TOLERANCE:
        raise InputError(f"not a spectrum: the imaginary parts have norm {imaginary:.3g}")
    if values.min() < -TOLERANCE:
        raise InputError(f"not a state: the eigenvalue {values.min():.6g} is negative")
    if abs(values.sum() - 1) > TOLERANCE:
        raise InputError(f"the eigenvalues sum to {values.sum():.6g}, not 1; normalise them")
    weights = values / values.sum()
    if values.min() < 0:
        weights = _onto_simplex(weights if rescale else values)
    distance = np.linalg.norm(weights - listed)
    notice = (
        f"The eigenvalues (sum {values.sum():.6g}, least {values.min():.2g}) "
        f"were moved by {distance:.2g} to make a state."
    )
    return weights, (notice,) if distance > UNNOTICED else ()


def _squares(coefficients: NDArray) -> Floats:
    squares = np.abs(coefficients) ** 2
    if abs(squares.sum() - 1) > TOLERANCE:
        raise InputError(
            f"the squares of the Schmidt coefficients sum to {squares.sum():.6g}, not 1; "
            "normalise them, or use --read-as spectrum if they are squared already"
        )
    return squares


def _nearest_vector(vector: NDArray) -> tuple[NDArray, tuple[str, ...]]:
    norm = np.linalg.norm(vector)
    if abs(norm - 1) > TOLERANCE:
        raise InputError(f"the state vector has norm {norm:.6g}, not 1; normalise it")
    notice = f"The state vector had norm {norm:.6g}, and was normalised."
    return vector[:, None] / norm, (notice,) if abs(norm - 1) > UNNOTICED else ()


def _nearest_matrix(matrix: NDArray, rescale: bool) -> tuple[NDArray, tuple[str, ...]]:
    """Return a factor of the state that is nearest in Frobenius norm."""
    hermitian = (matrix + matrix.conj().T) / 2
    skew, trace = np.linalg.norm(matrix - hermitian), np.trace(hermitian).real
    if skew > TOLERANCE:
        raise InputError(f"not a state: the matrix is not Hermitian (off by {skew:.3g} in norm)")
    if abs(trace - 1) > TOLERANCE:
        raise InputError(f"not a state: the matrix has trace {trace:.6g}, not 1; normalise it")
    values, vectors = np.linalg.eigh(hermitian)
    # A trace that is 1 to its printed digits is left to a projection that raises no eigenvalue.
    rounding = _PRINTED if values.clip(0).sum() > max(1, trace) + EXACT else EXACT
    scale = trace if rescale and abs(trace - 1) > rounding else 1.0
    weights = _onto_simplex(values / scale)
    distance = np.hypot(skew, np.linalg.norm(weights * scale - values))
    # Many small negative eigenvalues add up, so their joint distance gets twice the room.
    if values[0] < -TOLERANCE or distance > 2 * TOLERANCE:
        raise InputError(
            f"not a state: the matrix has negative eigenvalues, down to {values[0]:.3g}, "
            f"and the nearest state is {distance:.3g} away"
        )
    notices = []
    if abs(scale - 1) > UNNOTICED:
        notices.append(f"The matrix had trace {trace:.6g}, and was divided by it.")
    if distance > UNNOTICED:
        notices.append(
            f"The matrix (least eigenvalue {values[0] / scale:.2g}) was moved by "
            f"{distance / scale:.2g} in Frobenius norm to the nearest state."
        )
    kept = weights > ROUNDING
    return vectors[:, kept] * np.sqrt(weights[kept]), tuple(notices)


def _onto_simplex(values: Floats) -> Floats:
    """Return the nearest probability distribution: max(values − shift, 0) for the right shift."""
    shifts = (np.cumsum(np.sort(values)[::-1]) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - shifts.max(), 0)


def require_small(array: NDArray) -> None:
    """Refuse an entry so large that a sum of squares could overflow."""
    if (largest := np.abs(array).max()) > 1e100:
        raise InputError(f"not a state: it has an entry of size {largest:.3g}")
