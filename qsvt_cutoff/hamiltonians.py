"""A known operator H: 0 ≤ H ≤ 1 for the cutoff search, and ‖H‖ ≤ 1 for a polynomial of it."""

import decimal
import functools
import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.arrays import Complexes, Floats
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.subsystems import qubits_for
from qsvt_cutoff.readers.arrays import object_input
from qsvt_cutoff.readers.content import ArrayInput
from qsvt_cutoff.states import State, load_state, load_states, read_matrix
from qsvt_cutoff.states.load import read_source
from qsvt_cutoff.states.selection import Selection
from qsvt_cutoff.states.shapes import candidates
from qsvt_cutoff.states.sources.repair import UNNOTICED

# H is diagonalised to check its range, which takes about a minute at this size.
MAX_QUBITS = 12
_ROUNDING = 1e-9
# NumPy prints eight decimals, which can move an eigenvalue of 0 or 1 this far.
_PRINTED = 1e-7
_TERM = r"([+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)?)\*?([IXYZ]+)"

Terms = tuple[tuple[str, float], ...]


@dataclass(frozen=True, eq=False)
class KnownHamiltonian:
    """H as a matrix, with its Pauli `terms` if it was given by them.

    The last `padding` rows and columns are those of the identity, and fill up a power of two.
    """

    matrix: Complexes
    terms: Terms | None = None
    padding: int = 0

    @property
    def dimension(self) -> int:
        """The dimension of H as it was given."""
        return len(self.matrix) - self.padding

    @property
    def is_indefinite(self) -> bool:
        """Whether H has a negative eigenvalue, beyond rounding."""
        return bool(self.eigensystem[0][0] < -_PRINTED)

    @property
    def num_qubits(self) -> int:
        """The number of qubits that H acts on."""
        return len(self.matrix).bit_length() - 1

    @functools.cached_property
    def eigensystem(self) -> tuple[Floats, Complexes]:
        """The eigenvalues, rising, and the eigenvectors as columns."""
        values, vectors = np.linalg.eigh(self.matrix)
        return values, vectors


def load_hamiltonian(source: Any, *, signed: bool = False) -> KnownHamiltonian:
    """Read a `SparsePauliOp`, a matrix, a matrix file, or a sum like "0.5*II + 0.25*ZZ".

    A `signed` H may have negative eigenvalues, and any dimension.
    """
    from qiskit.quantum_info import SparsePauliOp

    if isinstance(source, str) and re.fullmatch(f"(?:{_TERM})+", text := "".join(source.split())):
        if not re.fullmatch(f"{_TERM}(?:(?=[-+]){_TERM})*", text) or re.search(r"\d\s+\d", source):
            raise InputError("the terms of H must be joined by + or -, as in 0.5*II + 0.25*ZZ")
        source = _pauli_sum(text)
    terms = None
    if isinstance(source, SparsePauliOp):
        if source.num_qubits > MAX_QUBITS:
            raise InputError(f"H has {source.num_qubits} qubits, past the limit of {MAX_QUBITS}")
        if source.parameters:
            raise InputError("H has unbound parameters: assign them first")
        terms = tuple((label, float(np.real(c))) for label, c in source.simplify(0, 0).to_list())
        source = source.to_matrix()
    if isinstance(source, str | os.PathLike):
        return _checked(_as_matrix(read_matrix(source)), None, signed)
    try:
        array = object_input(source).array
    except InputError as error:
        raise InputError(
            f"H must be a SparsePauliOp or a matrix of finite numbers: {error}"
        ) from error
    return _checked(_as_matrix(array), terms, signed)


def load_system(
    state: Any, hamiltonian: Any, qubits: Selection | None = None, **reading: Any
) -> tuple[State, KnownHamiltonian]:
    """Read a signed H, and the state that it is to act on. The keywords are those of `load_state`.

    A list of numbers is a right-hand side: a state vector of any norm, and never a spectrum.
    """
    operator = load_hamiltonian(hamiltonian, signed=True)
    size, given = operator.dimension, read_source(state)
    whole = qubits is None and reading.get("read_as") in (None, "vector")
    if whole and isinstance(given, ArrayInput) and given.kind in (None, "vector"):
        given = _right_hand_side(given, operator)
    # An array and a matrix share the order of their entries, whatever the order of the qubits.
    if whole and isinstance(given, ArrayInput) and not operator.terms:
        rho = load_state(given, **reading)
    else:
        (rho,) = load_states([given], qubits, **reading)
    if operator.padding and rho.num_qubits == operator.num_qubits:
        outside = rho.density_matrix().diagonal()[size:].real.sum()
        if outside > _ROUNDING:
            raise InputError(
                f"H has the dimension {size}, and the state has a weight of {outside:.2g} past its "
                f"first {size} entries: give both the same dimension"
            )
    return rho, operator


def _right_hand_side(given: ArrayInput, operator: KnownHamiltonian) -> ArrayInput:
    """Return a vector normalised, and any other array as it is."""
    shape, vectors = given.array.squeeze().shape, candidates(given.array, "vector")
    if not vectors or shape == (operator.dimension,) * 2:
        return given
    if (length := len(vectors[0].array)) not in (operator.dimension, len(operator.matrix)):
        raise InputError(
            f"the vector has {length} entries, and H has the dimension {operator.dimension}: "
            "they must match"
        )
    if not (largest := np.abs(given.array).max()):
        raise InputError("the vector is 0, so it gives no state")
    norm = largest * np.linalg.norm(given.array / largest)  # its squares could overflow
    notice = f"The vector had norm {norm:.6g}, and was normalised."
    notices = given.notices + (notice,) * int(abs(norm - 1) > UNNOTICED)
    return given._replace(array=given.array / norm, kind="vector", notices=notices)


def _as_matrix(array: NDArray) -> Complexes:
    """Return the Hermitian matrix that the array spells, maybe flattened or in parts."""
    found = [candidate.array for candidate in candidates(array, "matrix")]
    hermitian = [m for m in found if np.abs(m - m.conj().T).max() <= _ROUNDING]
    if any(not np.array_equal(matrix, hermitian[0]) for matrix in hermitian):
        raise InputError("the real and imaginary parts of H fit in two ways: give complex numbers")
    return (hermitian or found or [array])[0].astype(complex)


def _pauli_sum(text: str) -> Any:
    from qiskit.quantum_info import SparsePauliOp

    found = re.findall(_TERM, text)
    if len({len(label) for _, label in found}) > 1:
        raise InputError("the Pauli strings of H differ in length")
    terms = [(label, float(c if c.strip("+-") else c + "1")) for c, label in found]
    return SparsePauliOp.from_list(terms)


def _checked(matrix: Complexes, terms: Terms | None, signed: bool) -> KnownHamiltonian:
    size = len(matrix) if matrix.ndim else 0
    qubits = max(qubits_for(size), 1)
    if matrix.shape != (size, size) or not (signed or size == 2**qubits):
        needed = "square" if signed else "2^n by 2^n"
        raise InputError(f"H has the shape {matrix.shape}: it must be {needed}")
    if qubits > MAX_QUBITS:
        raise InputError(f"H has {qubits} qubits, past the limit of {MAX_QUBITS}")
    if not np.isfinite(matrix).all() or np.abs(matrix - matrix.conj().T).max() > _ROUNDING:
        advice = ": for A x = b with any other A, take H = [[0, A], [A^dagger, 0]] and (b, 0)"
        raise InputError("H must be finite and Hermitian" + advice * signed)
    padded = np.eye(2**qubits, dtype=complex)
    padded[:size, :size] = matrix
    operator = KnownHamiltonian(padded, terms, 2**qubits - size)
    values = operator.eigensystem[0]
    if signed and (norm := np.abs(values).max()) > 1 + _PRINTED:
        factor = decimal.Context(6, decimal.ROUND_CEILING).create_decimal(norm * (1 - _ROUNDING))
        raise InputError(f"the norm of H must be at most 1: divide H by {float(factor):g}")
    if not signed and (operator.is_indefinite or values[-1] > 1 + _PRINTED):
        raise InputError(
            f"the eigenvalues of H run from {values[0]:.4g} to {values[-1]:.4g}: "
            "shift and scale it into [0, 1]"
        )
    return operator
