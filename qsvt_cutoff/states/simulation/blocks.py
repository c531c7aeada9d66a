"""A program as few dense gates: neighbours merged, swaps undone, and the light cone taken again."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qsvt_cutoff import limits
from qsvt_cutoff.arrays import Complexes, Floats
from qsvt_cutoff.programs.light_cone import light_cone
from qsvt_cutoff.programs.program import Op, Program
from qsvt_cutoff.programs.synthesis import require_synthesis, rotations
from qsvt_cutoff.programs.to_qiskit import matrix_of

# A singular value this small is dropped, from a gate or from a state, and added to the error bound.
NEGLIGIBLE = 1e-11
# A gate with more controls than this becomes a ladder of Toffoli gates, so its matrix stays small.
_CONTROLS = 3
# A controlled gate is a sum of two products. A transpiler's rounding adds a third of about 10⁻⁵.
_ROUTED = 1e-3
_SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]


class MergedGate(NamedTuple):
    """A unitary, with `wires[0]` most significant. It adds about `strength` bits across a cut."""

    wires: tuple[int, ...]
    matrix: Complexes
    strength: float = 0.0


class MergedCircuit(NamedTuple):
    """The gates and the wires of the outputs. `error` bounds the change of the state, in norm."""

    blocks: list[MergedGate]
    outputs: tuple[int, ...]
    error: float


def without_swaps(program: Program) -> Program:
    """Return the program with each plain swap done by renaming wires."""
    name: dict[int, int] = {}

    def rename(wire: int) -> int:
        return name.get(wire, wire)

    ops = []
    for op in program.ops:
        if op.name == "swap" and not op.controls:
            name.update(zip(op.wires, [rename(wire) for wire in op.wires[::-1]], strict=True))
        else:
            ops.append(op.renamed(rename) if name else op)
    return Program(tuple(ops), tuple(map(rename, program.outputs)), program.declared)


def merged(program: Program) -> list[MergedGate]:
    """Multiply out each run of gates on one pair of wires, with the one-qubit gates around it."""
    blocks: list[MergedGate] = []
    last: dict[int, int] = {}
    for count, op in enumerate(_gates(program), 1):
        limits.require(count, limits.WIDE_GATES, "gates to simulate on so many qubits", "use fewer")
        wires, matrix = op.support, matrix_of(op)
        places = {last.get(wire) for wire in wires}
        if len(places) == 1 and (place := places.pop()) is not None:
            before = blocks[place]
            blocks[place] = before._replace(matrix=_after(before, wires, matrix))
        else:
            last.update(dict.fromkeys(wires, len(blocks)))
            blocks.append(MergedGate(wires, matrix))
    return blocks


def simplified(
    blocks: Sequence[MergedGate], outputs: Sequence[int], unroute: bool
) -> MergedCircuit:
    """Split the blocks that do not entangle, and weigh the others.

    With `unroute`, a block that is a swap after a simpler gate, as a transpiler's routing makes
    them, becomes that gate and a renaming of its wires.
    """
    name: dict[int, int] = {}
    kept: list[MergedGate] = []
    error = 0.0
    for block in blocks:
        wires, matrix = tuple(name.get(wire, wire) for wire in block.wires), block.matrix
        if len(wires) != 2:
            kept.append(MergedGate(wires, matrix, float(len(wires) > 2)))
            continue
        left, values, right = _schmidt(matrix)
        if unroute and values[2] > _ROUTED > _schmidt(_SWAP @ matrix)[1][2]:
            name.update(zip(block.wires, wires[::-1], strict=True))
            left, values, right = _schmidt(matrix := _SWAP @ matrix)
        if values[1] < NEGLIGIBLE:
            error += 2 * values[1:].sum()
            factors = (np.sqrt(2) * factor.reshape(2, 2) for factor in (left[:, 0], right[0]))
            kept += [
                MergedGate((wire,), factor) for wire, factor in zip(wires, factors, strict=True)
            ]
        else:
            kept.append(MergedGate(wires, matrix, float(2 * np.log2(values.sum()))))
    return MergedCircuit(kept, tuple(name.get(wire, wire) for wire in outputs), error)


def pruned(circuit: MergedCircuit, any_basis: bool) -> MergedCircuit:
    """Drop the last blocks on traced-out wires, and with `any_basis` those on the outputs too."""
    system = set(circuit.outputs)

    def essential(block: MergedGate) -> bool:
        inside = any_basis and system.issuperset(block.wires)
        return not (inside or system.isdisjoint(block.wires))

    return circuit._replace(blocks=light_cone(circuit.blocks, lambda block: block.wires, essential))


def _gates(program: Program) -> Iterator[Op]:
    spare = itertools.count(1 + max(*program.wires(), *program.outputs, 0))
    for op in program.ops:
        if op.name == "amplitudes":
            require_synthesis(len(op.wires))
            yield from rotations(op.entries, op.wires)
        elif len(op.controls) > _CONTROLS:
            ladder, (so_far, *others) = [], sorted(op.controls)
            for control in others:
                ladder.append(Op("x", (next(spare),), (), (so_far, control)))
                so_far = (ladder[-1].wires[0], 1)
            yield from (*ladder, op._replace(controls=(so_far,)), *reversed(ladder))
        else:
            yield op


def _after(block: MergedGate, wires: tuple[int, ...], matrix: Complexes) -> Complexes:
    """Return the block's matrix followed by a gate on some of its wires."""
    if wires == block.wires:
        return matrix @ block.matrix
    if len(wires) == 1:
        rows = block.matrix.reshape(2 ** block.wires.index(wires[0]), 2, -1)
        return (matrix @ rows).reshape(block.matrix.shape)
    axes = [block.wires.index(wire) for wire in wires]
    moved = np.moveaxis(
        block.matrix.reshape((2,) * len(block.wires) + (-1,)), axes, range(len(axes))
    )
    product = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return np.moveaxis(product, range(len(axes)), axes).reshape(block.matrix.shape)


def _schmidt(matrix: Complexes) -> tuple[Complexes, Floats, Complexes]:
    """Write a two-qubit gate as a sum of products, with coefficients of unit norm."""
    return np.linalg.svd(matrix.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4) / 2)
