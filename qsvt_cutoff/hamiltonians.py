"""A known operator 0 ≤ H ≤ 1, for the cutoff search."""

import functools
import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.arrays import Complexes, Floats
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.readers.arrays import object_input
from qsvt_cutoff.states import read_matrix
from qsvt_cutoff.states.shapes import candidates

# H is diagonalised to check its range, which takes about a minute at this size.
MAX_QUBITS = 12
_ROUNDING = 1e-9
# NumPy prints eight decimals, which can move an eigenvalue of 0 or 1 this far.
_PRINTED = 1e-7
_TERM = r"([+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)?)\*?([IXYZ]+)"

Terms = tuple[tuple[str, float], ...]


@dataclass(frozen=True, eq=False)
class KnownHamiltonian:
    """H as a matrix, with its Pauli `terms` if it was given by them."""

    matrix: Complexes
    terms: Terms | None = None

    @property
    def num_qubits(self) -> int:
        """The number of qubits that H acts on."""
        return len(self.matrix).bit_length() - 1

    @functools.cached_property
    def eigensystem(self) -> tuple[Floats, Complexes]:
        """The eigenvalues, rising, and the eigenvectors as columns."""
        values, vectors = np.linalg.eigh(self.matrix)
        return values, vectors


def load_hamiltonian(source: Any) -> KnownHamiltonian:
    """Read a `SparsePauliOp`, a matrix, a matrix file, or a sum like "0.5*II + 0.25*ZZ"."""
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
        return _checked(KnownHamiltonian(_as_matrix(read_matrix(source))))
    try:
        array = object_input(source).array
    except InputError as error:
        raise InputError(
            f"H must be a SparsePauliOp or a matrix of finite numbers: {error}"
        ) from error
    return _checked(KnownHamiltonian(_as_matrix(array), terms))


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


def _checked(operator: KnownHamiltonian) -> KnownHamiltonian:
    matrix = operator.matrix
    if matrix.ndim != 2 or not 2 <= len(matrix) == matrix.shape[1] == 2**operator.num_qubits:
        raise InputError(f"H has the shape {matrix.shape}: it must be 2^n by 2^n")
    if operator.num_qubits > MAX_QUBITS:
        raise InputError(f"H has {operator.num_qubits} qubits, past the limit of {MAX_QUBITS}")
    if not np.isfinite(matrix).all() or np.abs(matrix - matrix.conj().T).max() > _ROUNDING:
        raise InputError("H must be finite and Hermitian")
    values = operator.eigensystem[0]
    if values[0] < -_PRINTED or values[-1] > 1 + _PRINTED:
        raise InputError(
            f"the eigenvalues of H run from {values[0]:.4g} to {values[-1]:.4g}: "
            "shift and scale it into [0, 1]"
        )
    return operator
