"""Subsystems of dense arrays. Qubit 0 is the least significant bit of an index, as in Qiskit."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

# A computed eigenvalue below this is the rounding error of a simulation or of the eigensolver.
ROUNDING = 1e-13


def qubits_for(dimension: int) -> int:
    """Return ⌈log₂ dimension⌉."""
    return (dimension - 1).bit_length()


def padded(array: NDArray, num_qubits: int) -> NDArray:
    """Extend the first axis with zeros to length 2ⁿ."""
    missing = 2**num_qubits - len(array)
    return np.pad(array, [(0, missing)] + [(0, 0)] * (array.ndim - 1)) if missing else array


def split(array: NDArray, qubits: Sequence[int]) -> NDArray:
    """Regroup the first axis into rows for `qubits`, with everything else in the columns.

    A state vector, or a factor A of ρ = AA†, becomes a factor of the reduced state.
    """
    width = qubits_for(len(array))
    axes = [width - 1 - qubit for qubit in reversed(qubits)]
    tensor = np.moveaxis(array.reshape((2,) * width + (-1,)), axes, range(len(axes)))
    return tensor.reshape(2 ** len(axes), -1)
