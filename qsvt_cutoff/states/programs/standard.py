"""Qiskit's classes for the gates that a program names."""

import functools
from typing import Any

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.states.programs.program import GATES, Op

CLASSES = {
    name: gate.base_class
    for name, gate in get_standard_gate_name_mapping().items()
    if name in GATES
}


def is_standard(operation: Any) -> bool:
    """Whether this is one of `GATES`, and not a user's gate that only shares its name."""
    return isinstance(operation, CLASSES.get(operation.name, ()))


def matrix_of(op: Op) -> Complexes:
    """Return a gate's matrix, with `op.support[0]` as the most significant qubit."""
    return _matrix(op.name, op.params, len(op.wires), tuple(value for _, value in op.controls))


@functools.lru_cache(maxsize=1024)
def _matrix(name: str, params: tuple[float, ...], count: int, values: tuple[int, ...]) -> Complexes:
    entries = Op(name, (), params).entries if name == "unitary" else CLASSES[name](*params)
    axes = [*reversed(range(count)), *reversed(range(count, 2 * count))]
    size = 2**count
    start = size * sum(value << place for place, value in enumerate(reversed(values)))
    matrix = np.eye(size << len(values), dtype=complex)
    block = np.asarray(entries).reshape((2,) * 2 * count).transpose(axes)
    matrix[start : start + size, start : start + size] = block.reshape(size, size)
    return matrix
