"""Decide what an array is, and take it to the nearest state if it is only slightly off."""

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states.sources.dense import DenseSource
from qsvt_cutoff.states.sources.diagonal import ListedSource
from qsvt_cutoff.states.spectrum import ROUNDING
from qsvt_cutoff.states.state import Source
from qsvt_cutoff.states.subsystems import qubits_for

Repaired = tuple[Source, tuple[str, ...]]

# Tomography leaves errors of 10⁻⁴ to 10⁻² in trace, symmetry and eigenvalues. Five times the worst
# of that is a wrong input. Saved runs are checked again when they resume, so never lower this.
TOLERANCE = 0.05
# A smaller change is the rounding of printed digits, and gets no notice.
_UNNOTICED = 1e-9
# A list that could be read both ways must fit one reading this many times better than the other.
_CLEARLY = 10


def array_kind(array: NDArray) -> str:
    """Return "matrix", "vector" (a list of norm 1) or "spectrum" (a list of sum 1)."""
    if array.ndim == 2 and array.shape[0] == array.shape[1]:
        return "matrix"
    if array.ndim != 1:
        raise InputError(
            f"an array of shape {array.shape} is not a state; "
            "give a square matrix, or one list of amplitudes or eigenvalues"
        )
    _require_small(array)
    norm, total = np.linalg.norm(array), array.sum()
    could_be_spectrum = np.isrealobj(array) and array.min() >= -TOLERANCE
    errors = {"vector": abs(norm - 1), "spectrum": abs(total - 1) if could_be_spectrum else np.inf}
    best, other = sorted(errors, key=errors.__getitem__)
    if errors[best] > TOLERANCE:
        reason = f"sum {total:.6g}, not 1" if could_be_spectrum else "negative or complex entries"
        raise InputError(
            f"the list is neither a state vector (norm {norm:.6g}, not 1) "
            f"nor a spectrum ({reason}); normalise it"
        )
    if errors[other] < min(TOLERANCE, _CLEARLY * errors[best]) and errors[best] > _UNNOTICED:
        raise InputError(
            f"the list is ambiguous: it is nearly a state vector (norm {norm:.6g}) "
            f"and nearly a spectrum (sum {total:.6g}); normalise it as the one that it is"
        )
    return best


def array_source(kind: str, array: NDArray) -> Repaired:
    """Return the state nearest to an array of this kind, and notices of what changed."""
    width = max(1, qubits_for(len(array)))
    if kind == "spectrum":
        weights, notices = nearest_spectrum(array)
        return ListedSource(weights, width), notices
    factor, notices = _nearest_matrix(array) if kind == "matrix" else _nearest_vector(array)
    if len(array) != 2**width:
        notices += (f"The dimension {len(array)} was padded with zeros to {2**width}.",)
    return DenseSource(factor), notices


def nearest_spectrum(values: Floats) -> tuple[Floats, tuple[str, ...]]:
    """Return the eigenvalues as a probability distribution, and a notice if they moved."""
    _require_small(values)
    if values.min() < -TOLERANCE:
        raise InputError(f"not a state: the eigenvalue {values.min():.6g} is negative")
    if abs(values.sum() - 1) > TOLERANCE:
        raise InputError(f"the eigenvalues sum to {values.sum():.6g}, not 1; normalise them")
    # Scaling keeps the rank and the tail of a list that was only rounded.
    weights = _onto_simplex(values) if values.min() < 0 else values / values.sum()
    distance = np.linalg.norm(weights - values)
    notice = (
        f"The eigenvalues (sum {values.sum():.6g}, least {values.min():.2g}) "
        f"were moved by {distance:.2g} to make a state."
    )
    return weights, (notice,) if distance > _UNNOTICED else ()


def _nearest_vector(vector: NDArray) -> tuple[NDArray, tuple[str, ...]]:
    _require_small(vector)
    norm = np.linalg.norm(vector)
    if abs(norm - 1) > TOLERANCE:
        raise InputError(f"the state vector has norm {norm:.6g}, not 1; normalise it")
    notice = f"The state vector had norm {norm:.10g}, and was normalised."
    return vector[:, None] / norm, (notice,) if abs(norm - 1) > _UNNOTICED else ()


def _nearest_matrix(matrix: NDArray) -> tuple[NDArray, tuple[str, ...]]:
    """Return a factor of the state that is nearest in Frobenius norm."""
    _require_small(matrix)
    hermitian = (matrix + matrix.conj().T) / 2
    skew, trace = np.linalg.norm(matrix - hermitian), np.trace(hermitian).real
    if skew > TOLERANCE:
        raise InputError(f"not a state: the matrix is not Hermitian (off by {skew:.3g} in norm)")
    if abs(trace - 1) > TOLERANCE:
        raise InputError(f"not a state: the matrix has trace {trace:.6g}, not 1; normalise it")
    values, vectors = np.linalg.eigh(hermitian)
    weights = _onto_simplex(values)
    distance = np.hypot(skew, np.linalg.norm(weights - values))
    # Many small negative eigenvalues add up, so their joint distance gets twice the room.
    if values[0] < -TOLERANCE or distance > 2 * TOLERANCE:
        raise InputError(
            f"not a state: the matrix has negative eigenvalues, down to {values[0]:.3g}, "
            f"and the nearest state is {distance:.3g} away"
        )
    notice = (
        f"The matrix (trace {trace:.6g}, least eigenvalue {values[0]:.2g}) "
        f"was moved by {distance:.2g} in Frobenius norm to the nearest state."
    )
    kept = weights > ROUNDING
    return vectors[:, kept] * np.sqrt(weights[kept]), (notice,) if distance > _UNNOTICED else ()


def _onto_simplex(values: Floats) -> Floats:
    """Return the nearest probability distribution: max(values − shift, 0) for the right shift."""
    shifts = (np.cumsum(np.sort(values)[::-1]) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - shifts.max(), 0)


def _require_small(array: NDArray) -> None:
    # No entry of a state passes 1. This bound only keeps sums of squares from overflowing.
    if (largest := np.abs(array).max()) > 1e100:
        raise InputError(f"not a state: it has an entry of size {largest:.3g}")
