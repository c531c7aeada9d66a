"""Programs for given amplitudes and for given mixed states."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff import limits
from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.programs.program import Op, Program
from qsvt_cutoff.programs.subsystems import ROUNDING, padded, qubits_for

_FIX = "give a circuit that prepares the state, or choose fewer qubits"
# Qiskit decomposes a unitary on this many qubits in a second, and each further one takes ten times.
_EIGENBASIS_QUBITS = 6


def require_synthesis(num_qubits: int) -> None:
    """Refuse arbitrary amplitudes on too many qubits. A matrix on n qubits counts as 2n."""
    what = "qubits, with the purifying ones, to build a circuit from numbers"
    limits.require(num_qubits, limits.SYNTHESIS_QUBITS, what, _FIX)


def purify(factor: NDArray) -> Program:
    """Return a program for ρ = AA† with ⌈log₂ rank⌉ purifying wires."""
    width = qubits_for(len(factor))
    require_synthesis(width)
    vectors, roots, _ = np.linalg.svd(factor, full_matrices=False)
    rank = int(np.sum(roots**2 > ROUNDING))
    vectors, roots, extra = vectors[:, :rank], roots[:rank], qubits_for(rank)
    require_synthesis(width + extra)
    system = range(width)
    # Loading the purification whole takes 2·2ⁿ⁺ᵏ CX, and turning to the eigenbasis about 4ⁿ/2.
    if width - extra > 2 or width > _EIGENBASIS_QUBITS:
        amplitudes = padded((vectors * roots).T, extra)
        return Program.unitary([Op.holding("amplitudes", range(width + extra), amplitudes)], system)
    basis = np.linalg.qr(vectors, mode="complete").Q  # The same vectors up to phases, and more.
    ops = mixture(padded(roots**2, extra), range(extra), width)
    return Program.unitary([*ops, Op.holding("unitary", system, basis)], system)


def mixture(weights: Floats, wires: Sequence[int], first_spare: int) -> list[Op]:
    """Put `wires` in the diagonal state `weights`, with one spare wire for each."""
    load = [Op.holding("amplitudes", wires, np.sqrt(weights))] if wires else []
    return load + [Op("cx", (wire, first_spare + i)) for i, wire in enumerate(wires)]


def rotations(amplitudes: NDArray, wires: Sequence[int]) -> Iterator[Op]:
    """Take `wires` from |0…0⟩ to `amplitudes`, up to a phase and a norm.

    This is the method of Möttönen et al. (quant-ph/0407010). Unlike Qiskit's `StatePreparation` it
    has no matrix decomposition, so it is safe for amplitudes that span many orders of magnitude.
    """
    is_complex = amplitudes.imag.any()
    sizes = np.abs(amplitudes) if is_complex else amplitudes.real
    for place in reversed(range(len(wires))):
        halves = sizes.reshape(-1, 2, 2**place)
        low, high = (np.linalg.norm(halves, axis=2) if place else halves[:, :, 0]).T
        yield from _multiplexed("ry", 2 * np.arctan2(high, low), wires[place], wires[place + 1 :])
    phases = np.angle(amplitudes)
    for place in range(len(wires) if is_complex else 0):
        low, high = phases.reshape(-1, 2).T
        yield from _multiplexed("rz", high - low, wires[place], wires[place + 1 :])
        phases = (low + high) / 2


def _multiplexed(name: str, angles: Floats, target: int, controls: Sequence[int]) -> Iterator[Op]:
    """Rotate `target` by `angles[j]` where the controls read j. For "ry" it must be in |0⟩."""
    table: Any = angles.reshape((2,) * len(controls))
    needed: list[int] = []
    for control in controls:  # The last axis is the first control. Skip those that do not matter.
        axis = table.ndim - 1 - len(needed)
        if np.array_equal(table.take(0, axis), table.take(1, axis)):
            table = table.take(0, axis)
        else:
            needed.append(control)
    if name == "ry" and needed:
        # On |0⟩ the closing CX only turns θ into π − θ, so the table can do its work.
        table = np.stack([table[0], np.pi - table[1]])
    for axis in range(table.ndim):  # The Walsh–Hadamard transform.
        low, high = table.take(0, axis), table.take(1, axis)
        table = np.stack([low + high, low - high], axis) / 2
    steps = np.ravel(table)
    for step in range(len(steps)):  # In Gray code order, one control changes at each step.
        if step:
            yield Op("cx", (needed[(step & -step).bit_length() - 1], target))
        if angle := float(steps[step ^ step >> 1]):
            yield Op(name, (target,), (angle,))
    if name == "rz" and needed:
        yield Op("cx", (needed[-1], target))
