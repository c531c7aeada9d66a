"""Turn a `Program` into a Qiskit circuit, and its operations into Qiskit's gates and matrices."""

import functools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.programs.channels import dilated
from qsvt_cutoff.programs.program import GATES, Op, Program
from qsvt_cutoff.programs.synthesis import require_synthesis, rotations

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


def to_circuit(program: Program, basis: Collection[str] = GATES) -> QuantumCircuit:
    """Return a circuit in `basis` whose first qubits end as the program's outputs."""
    program = program if "kraus" in basis else dilated(program)
    place, recycled = layout(program)
    circuit = QuantumCircuit(1 + max(place.values()), name="preparation")
    for op in program.ops:
        for wire in op.support:
            if wire in recycled:
                recycled.remove(wire)
                circuit.reset(place[wire])
        _append(circuit, op, place, basis)
    for wire in sorted(recycled):  # Outputs that stay in |0⟩.
        circuit.reset(place[wire])
    return circuit


def layout(program: Program) -> tuple[dict[int, int], set[int]]:
    """Return the qubit of each wire, and the wires that take over a used qubit after a reset.

    Qubits are shared only if a reset or measurement matters, so a unitary circuit stays unitary.
    """
    wires = program.wires().union(program.outputs)
    if max(wires) < program.declared:
        order = [*program.outputs, *sorted(wires.difference(program.outputs))]
        return {wire: qubit for qubit, wire in enumerate(order)}, set()
    steps = [op.support for op in program.ops] + [program.outputs]
    last_use = {wire: step for step, support in enumerate(steps) for wire in support}
    owner: dict[int, int] = {}  # For each wire, the first wire on the same qubit.
    free: list[int] = []
    for step, support in enumerate(steps):
        for wire in support:
            if wire not in owner:
                owner[wire] = free.pop() if free else wire
        free += [owner[wire] for wire in support if last_use[wire] == step]
    firsts = dict.fromkeys(owner[wire] for wire in (*program.outputs, *owner))
    qubit = {first: index for index, first in enumerate(firsts)}
    return {wire: qubit[owner[wire]] for wire in owner}, {w for w in owner if owner[w] != w}


def _append(circuit: QuantumCircuit, op: Op, place: dict[int, int], basis: Collection[str]) -> None:
    qubits = [place[wire] for wire in op.support]
    if op.name == "kraus":
        size = 2 ** len(qubits)
        operators = list(op.entries.reshape(-1, size, size))
        circuit.append(Instruction("kraus", len(qubits), 0, operators), qubits)
    elif op.name == "amplitudes" and "initialize" in basis:
        circuit.initialize(op.entries / np.linalg.norm(op.entries), qubits)
    elif op.name == "amplitudes":
        require_synthesis(len(qubits))
        for rotation in rotations(op.entries, op.wires):
            _append(circuit, rotation, place, basis)
    else:
        open_controls = [place[wire] for wire, value in op.controls if not value]
        for qubit in open_controls:
            circuit.x(qubit)
        _append_gate(circuit, _gate(op, basis), qubits, basis)
        for qubit in open_controls:
            circuit.x(qubit)


def _gate(op: Op, basis: Collection[str]) -> Any:
    if op.name == "unitary":
        if op.controls or "unitary" not in basis:
            require_synthesis(2 * len(op.support))
        gate = UnitaryGate(op.entries.reshape(2 ** len(op.wires), -1), check_input=False)
    else:
        gate = CLASSES[op.name](*op.params)
    return gate.control(len(op.controls), annotated=False) if op.controls else gate


def _append_gate(
    circuit: QuantumCircuit, gate: Any, qubits: Sequence[int], basis: Collection[str]
) -> None:
    if gate.name in basis and (is_standard(gate) or isinstance(gate, UnitaryGate)):
        circuit.append(gate, qubits, copy=False)
        return
    definition = gate.definition
    qubit = dict(zip(definition.qubits, qubits, strict=True))
    for inner in definition.data:
        _append_gate(circuit, inner.operation, [qubit[bit] for bit in inner.qubits], basis)
