"""Noise channels: their Kraus operators, and unitaries that do the same with an environment."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from qsvt_cutoff import limits
from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.program import Op, Program
from qsvt_cutoff.programs.subsystems import ROUNDING, padded, qubits_for

# Kraus operators that were printed with six digits are complete to about this.
_COMPLETE = 1e-5


@functools.cache
def paulis(num_qubits: int) -> Complexes:
    """Return all Pauli matrices. Each base-4 digit of the index is I, X, Z or Y for one qubit."""
    single = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
    products = itertools.product(single, repeat=num_qubits)
    return np.array([functools.reduce(np.kron, factors) for factors in products])


def channel(operators: ArrayLike, wires: Sequence[int]) -> Op:
    """Return the "kraus" operation, with the fewest operators. `wires[0]` is least significant."""
    limits.require(len(wires), limits.CHANNEL_QUBITS, "qubits in one noise channel")
    kraus, size = np.asarray(operators, dtype=complex), 2 ** len(wires)
    if kraus.shape[1:] != (size, size) or not np.isfinite(kraus).all():
        raise InputError(f"the Kraus operators must be finite {size} by {size} matrices")
    if np.abs(np.einsum("kji,kjl->il", kraus.conj(), kraus) - np.eye(size)).max() > _COMPLETE:
        raise InputError(
            "a noise channel does not preserve the trace; complete its Kraus operators"
        )
    _, norms, rows = np.linalg.svd(kraus.reshape(len(kraus), -1), full_matrices=False)
    fewest = (norms[:, None] * rows)[norms**2 > ROUNDING].reshape(-1, size)
    left, _, right = np.linalg.svd(fewest, full_matrices=False)  # The nearest exact isometry.
    return Op.holding("kraus" if len(fewest) > size else "unitary", wires, left @ right)


def dilated(program: Program) -> Program:
    """Return the program with each channel as gates, on new wires that are traced out."""
    if all(op.name != "kraus" for op in program.ops):
        return program
    spare = itertools.count(1 + max(program.declared, *program.wires(), *program.outputs))
    return replace(program, ops=tuple(part for op in program.ops for part in dilation(op, spare)))


def dilation(op: Op, spare: Iterator[int]) -> list[Op]:
    """Return unitary operations that act as `op`, with an environment taken from `spare`."""
    if op.name != "kraus":
        return [op]
    ops, width = _dilation(op._replace(wires=tuple(range(len(op.wires)))))
    wires = [*op.wires, *itertools.islice(spare, width - len(op.wires))]
    return [part.renamed(wires.__getitem__) for part in ops]


@functools.lru_cache(maxsize=256)
def _dilation(op: Op) -> tuple[list[Op], int]:
    """Return the operations on wires from 0 up, and the number of those wires."""
    count = len(op.wires)
    kraus = op.entries.reshape(-1, 2**count, 2**count)
    parts = np.einsum("pij,kji->kp", paulis(count), kraus) / 2**count
    chi = parts.T @ parts.conj()
    if np.abs(chi - np.diag(chi.diagonal())).max() < ROUNDING:
        # A Pauli channel: the environment holds the error, with a wire for each X and each Z.
        errors = np.flatnonzero(chi.diagonal().real > ROUNDING)
        places = [place for place in range(2 * count) if (errors >> place & 1).any()]
        amplitudes = np.zeros(2 ** len(places))
        packed = sum((errors >> place & 1) << i for i, place in enumerate(places))
        amplitudes[packed] = np.sqrt(chi.diagonal().real[errors])
        width = count + len(places)
        flips = [Op(("cx", "cz")[p % 2], (count + i, p // 2)) for i, p in enumerate(places)]
        return [Op.holding("amplitudes", range(count, width), amplitudes), *flips], width
    width = count + qubits_for(len(kraus))
    what = "qubits, with its environment, to turn a noise channel into gates"
    limits.require(width, limits.SYNTHESIS_QUBITS // 2, what, "split it into smaller channels")
    isometry = padded(kraus.reshape(-1, 2**count), width)
    unitary = np.linalg.qr(isometry, mode="complete").Q
    unitary[:, : 2**count] = isometry
    return [Op.holding("unitary", range(width), unitary)], width
