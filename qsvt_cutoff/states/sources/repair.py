"""Take an array to the nearest state if it is only slightly off."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.subsystems import ROUNDING, qubits_for
from qsvt_cutoff.states.sources.base import Source
from qsvt_cutoff.states.sources.dense import DenseSource
from qsvt_cutoff.states.sources.diagonal import ListedSource

# Tomography leaves errors of 10⁻⁴ to 10⁻² in trace, symmetry and eigenvalues. Five times the worst
# of that is a wrong input. Saved runs are checked again when they resume, so never lower this.
TOLERANCE = 0.05
# Linear inversion on three qubits, with 1,000 shots a setting, needs a repair of up to about 0.17
# in trace norm. After a larger one the result says more of the repair than of the input.
_LARGE_REPAIR = 0.2
# A smaller error is the rounding of arithmetic.
EXACT = 1e-9
# A smaller change is the rounding of six printed digits or more, and gets no notice.
UNNOTICED = 1e-5
# The rounding in a sum of four entries with four decimals, as MATLAB prints them.
_PRINTED = 2e-4


class Repaired(NamedTuple):
    """A state, what was changed to make it, and a `caveat` if that was too much to certify."""

    source: Source
    notices: tuple[str, ...] = ()
    caveat: str | None = None


def array_source(kind: str, array: NDArray, rescale: bool = True, width: int = 0) -> Repaired:
    """Return the state nearest to an array of this kind. A spectrum may be given a `width`.

    With `rescale` the trace is divided out first. A projection alone would spread what is missing
    over all the eigenvalues, and so turn loss into entropy.
    """
    require_small(array)
    width = max(1, width, qubits_for(len(array)))
    if kind in ("spectrum", "schmidt"):
        return _nearest_spectrum(_squares(array) if kind == "schmidt" else array, rescale, width)
    found = _nearest_matrix(array, rescale) if kind == "matrix" else _nearest_vector(array)
    padding = f"The dimension {len(array)} was padded with zeros to {2**width}."
    return found._replace(notices=found.notices + (padding,) * (len(array) != 2**width))


def _nearest_spectrum(listed: NDArray, rescale: bool, width: int) -> Repaired:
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
    what = f"The spectrum (sum {values.sum():.6g})"
    return _moved(ListedSource(weights, width), what, values, np.abs(weights - listed).sum())


def _moved(source: Source, what: str, eigenvalues: Floats, distance: float) -> Repaired:
    """Report a repair by its `distance` in trace norm, which bounds what it does to an entropy."""
    if distance <= UNNOTICED:
        return Repaired(source)
    notice = f"{what} was moved by {distance:.2g} in trace norm to make a state."
    if (negative := eigenvalues.clip(max=0).sum()) < -EXACT:
        notice += f" Its negative eigenvalues summed to {negative:.2g}."
    caveat = (
        f"the input is not a state, and its repair moved it by {distance:.2g} in trace norm, "
        f"which is over {_LARGE_REPAIR}"
    )
    return Repaired(source, (notice,), caveat if distance > _LARGE_REPAIR else None)


def _squares(coefficients: NDArray) -> Floats:
    squares = np.abs(coefficients) ** 2
    if abs(squares.sum() - 1) > TOLERANCE:
        raise InputError(
            f"the squares of the Schmidt coefficients sum to {squares.sum():.6g}, not 1; "
            "normalise them, or use --read-as spectrum if they are squared already"
        )
    return squares


def _nearest_vector(vector: NDArray) -> Repaired:
    norm = np.linalg.norm(vector)
    if abs(norm - 1) > TOLERANCE:
        raise InputError(f"the state vector has norm {norm:.6g}, not 1; normalise it")
    notice = f"The state vector had norm {norm:.6g}, and was normalised."
    return Repaired(DenseSource(vector[:, None] / norm), (notice,) * int(abs(norm - 1) > UNNOTICED))


def _nearest_matrix(matrix: NDArray, rescale: bool) -> Repaired:
    """Return the state that is nearest in Frobenius norm."""
    hermitian = (matrix + matrix.conj().T) / 2
    skew, trace = np.linalg.norm(matrix - hermitian), np.trace(hermitian).real
    if skew > TOLERANCE:
        raise InputError(f"not a state: the matrix is not Hermitian (off by {skew:.3g} in norm)")
    if abs(trace - 1) > TOLERANCE:
        raise InputError(f"not a state: the matrix has trace {trace:.6g}, not 1; normalise it")
    values, vectors = np.linalg.eigh(hermitian)
    if values[0] < -TOLERANCE:
        raise InputError(f"not a state: it has negative eigenvalues, down to {values[0]:.3g}")
    # A trace that is 1 to its printed digits is left to a projection that raises no eigenvalue.
    rounding = _PRINTED if values.clip(0).sum() > max(1, trace) + EXACT else EXACT
    scale = trace if rescale and abs(trace - 1) > rounding else 1.0
    weights = _onto_simplex(values / scale)
    factor = vectors[:, weights > ROUNDING] * np.sqrt(weights[weights > ROUNDING])
    distance = np.abs(weights - values / scale).sum()
    if skew > EXACT:
        distance = np.linalg.norm(factor @ factor.conj().T - matrix / scale, "nuc")
    found = _moved(DenseSource(factor), "The matrix", values / scale, distance)
    divided = f"The matrix had trace {trace:.6g}, and was divided by it."
    return found._replace(notices=(divided,) * int(abs(scale - 1) > UNNOTICED) + found.notices)


def _onto_simplex(values: Floats) -> Floats:
    """Return the nearest probability distribution: max(values − shift, 0) for the right shift."""
    shifts = (np.cumsum(np.sort(values)[::-1]) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - shifts.max(), 0)


def require_small(array: NDArray) -> None:
    """Refuse an entry so large that a sum of squares could overflow."""
    if (largest := np.abs(array).max()) > 1e100:
        raise InputError(f"not a state: it has an entry of size {largest:.3g}")
