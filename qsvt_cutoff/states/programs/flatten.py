"""Turn a Qiskit circuit, with its definitions and control flow, into a `Program`."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit import circuit as qc
from qiskit.circuit.library import StatePreparation, UnitaryGate

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits
from qsvt_cutoff.states.programs.conditions import bits_read, branches
from qsvt_cutoff.states.programs.measurements import defer_measurements
from qsvt_cutoff.states.programs.program import Controls, Op, Program
from qsvt_cutoff.states.programs.standard import is_standard
from qsvt_cutoff.states.refusals import brief, refusing

_IDLE = (qc.Barrier, qc.Delay, qc.library.IGate, qc.library.GlobalPhaseGate)
_UNSUPPORTED = {
    "while_loop": "a while loop has no fixed length; use a for loop",
    "break_loop": "a loop with a break has no fixed length; use a condition instead",
    "continue_loop": "'continue' in a loop is not supported; use a condition instead",
    "store": "classical variables are not supported; test measured bits directly",
    "kraus": "noise channels are not supported in a circuit; pass its DensityMatrix instead",
}
_UNSUPPORTED["quantum_channel"] = _UNSUPPORTED["kraus"]


class _Scope(NamedTuple):
    """Where a block or instruction sits: its bits in the outermost circuit, and when it acts."""

    qubits: Sequence[int]
    clbits: Sequence[int]
    controls: Controls = ()
    depth: int = 0


def flatten(circuit: QuantumCircuit) -> tuple[Program, tuple[str, ...]]:
    """Return the program of the state before the final measurements, and notices."""
    limits.require(circuit.num_qubits, limits.CIRCUIT_QUBITS, "qubits")
    limits.require(circuit.num_clbits, limits.CLBITS, "classical bits")
    walker = _Walker(circuit.num_qubits)
    with refusing("cannot expand the circuit"):
        walker.walk(circuit, _Scope(range(circuit.num_qubits), range(circuit.num_clbits)))
    ops, notices = defer_measurements(walker.ops, walker.wire)
    return Program(ops, tuple(walker.wire), circuit.num_qubits), notices


class _Walker:
    """Follows a circuit, and tracks the wire that now holds each qubit and each measured bit."""

    def __init__(self, num_qubits: int) -> None:
        self.ops: list[Op] = []
        self.wire = list(range(num_qubits))
        self.record: dict[int, int] = {}
        self.touched: set[int] = set()
        self.new_wires = itertools.count(num_qubits)
        self.steps = 0

    def walk(self, circuit: QuantumCircuit, scope: _Scope) -> None:
        limits.require(scope.depth, limits.NESTING, "levels of nested gates or blocks")
        self.steps += max(len(circuit), 1)
        limits.require(self.steps, limits.GATES, "gates")
        qubit = dict(zip(circuit.qubits, scope.qubits, strict=True))
        clbit = dict(zip(circuit.clbits, scope.clbits, strict=True))
        for instruction in circuit.data:
            operation = instruction.operation
            qubits = [qubit[bit] for bit in instruction.qubits]
            clbits = [clbit[bit] for bit in instruction.clbits]
            inner = _Scope(qubits, clbits, scope.controls, scope.depth + 1)
            if isinstance(operation, qc.IfElseOp | qc.SwitchCaseOp):
                self.branch(operation, inner, clbit)
            else:
                self.apply(operation, inner)

    def apply(self, operation: Any, scope: _Scope) -> None:
        wires = tuple(self.wire[qubit] for qubit in scope.qubits)
        if is_standard(operation):
            angles = _angles(operation)
            if operation.name != "u" or any(angles):  # OpenQASM's `id` arrives as U(0, 0, 0).
                self.add(Op(operation.name, wires, angles), scope.controls)
        elif isinstance(operation, qc.Measure):
            self.measure(wires[0], scope.clbits[0], scope.controls)
        elif isinstance(operation, qc.Reset):
            self.reset(scope.qubits[0], scope.controls)
        elif isinstance(operation, qc.ForLoopOp):
            self.loop(operation, scope)
        elif isinstance(operation, qc.BoxOp):
            self.walk(operation.body, scope)
        elif _is_controlled_standard(operation):
            count = operation.num_ctrl_qubits
            own = tuple((wires[i], operation.ctrl_state >> i & 1) for i in range(count))
            base = operation.base_gate
            self.add(Op(base.name, wires[count:], _angles(base)), scope.controls + own)
        elif isinstance(operation, UnitaryGate):
            self.add(Op.holding("unitary", wires, operation.to_matrix()), scope.controls)
        elif _lists_amplitudes(operation) and not scope.controls and self.touched.isdisjoint(wires):
            self.add(Op.holding("amplitudes", wires, np.array(operation.params)), ())
        elif not isinstance(operation, _IDLE):
            self.walk(_definition(operation), scope)

    def add(self, op: Op, controls: Controls) -> None:
        self.ops.append(Op(op.name, op.wires, op.params, controls))
        self.touched.update(self.ops[-1].support)
        self.steps += len(op.params) // 64  # A matrix counts too, by the memory that it takes.

    def measure(self, wire: int, clbit: int, controls: Controls) -> None:
        record = next(self.new_wires)
        if controls and clbit in self.record:
            # Where the condition fails the bit keeps its value: copy it, and undo that elsewhere.
            old, others = self.record[clbit], dict(controls)
            self.add(Op("measure", (old, record)), ())
            if others.pop(old, 1):
                self.add(Op("measure", (old, record)), tuple(others.items()))
        self.add(Op("measure", (wire, record)), controls)
        self.record[clbit] = record

    def reset(self, qubit: int, controls: Controls) -> None:
        if self.wire[qubit] not in self.touched:
            return
        if controls:
            self.add(Op("swap", (self.wire[qubit], next(self.new_wires))), controls)
        else:
            self.wire[qubit] = next(self.new_wires)

    def branch(self, operation: Any, scope: _Scope, clbit: dict[qc.Clbit, int]) -> None:
        measured = [bit for bit in bits_read(operation) if clbit[bit] in self.record]
        outer = dict(scope.controls)
        for pattern, block in branches(operation, {b: self.record[clbit[b]] for b in measured}):
            if all(outer.get(wire, value) == value for wire, value in pattern.items()):
                self.walk(block, scope._replace(controls=tuple((outer | pattern).items())))

    def loop(self, operation: Any, scope: _Scope) -> None:
        values, variable, body = operation.params
        start = self.steps
        for done, value in enumerate(values, 1):
            bound = (
                body
                if variable is None
                else body.assign_parameters({variable: value}, strict=False)
            )
            self.walk(bound, scope)
            # Judge the whole loop by its passes so far, to refuse an endless one at once.
            limits.require((self.steps - start) * len(values) // done, limits.GATES, "gates")


def _require_bound(operation: Any) -> None:
    params = getattr(operation, "params", ())
    free = {p.name for v in params if isinstance(v, qc.ParameterExpression) for p in v.parameters}
    if free:
        names = brief(", ".join(sorted(free)))
        raise InputError(f"the circuit has unbound parameters ({names}); assign values to them")


def _angles(gate: Any) -> tuple[float, ...]:
    _require_bound(gate)
    angles = tuple(float(angle) for angle in gate.params)
    if not all(map(math.isfinite, angles)):
        raise InputError(f"a gate '{gate.name}' has an angle that is not a finite number")
    return angles


def _is_controlled_standard(operation: Any) -> bool:
    # Some controlled gates have more than their base gate: ancillas, or for U a fourth angle.
    return (
        isinstance(operation, qc.ControlledGate)
        and is_standard(base := operation.base_gate)
        and operation.num_qubits == operation.num_ctrl_qubits + base.num_qubits
        and base.name != "u"
    )


def _lists_amplitudes(operation: Any) -> bool:
    return (
        isinstance(operation, StatePreparation)
        and operation.name == "state_preparation"  # The inverse has the same class.
        and len(operation.params) == 2**operation.num_qubits
    )


def _definition(operation: Any) -> QuantumCircuit:
    _require_bound(operation)
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    if not isinstance(operation, qc.Instruction):  # A Clifford, or a gate with modifiers.
        circuit.append(operation, circuit.qubits)
        return transpile(
            circuit, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
        )
    if operation.name in _UNSUPPORTED:
        raise InputError(_UNSUPPORTED[operation.name])
    if operation.definition is not None:
        return operation.definition
    if hasattr(operation, "__array__"):
        circuit.unitary(operation.to_matrix(), circuit.qubits)
    elif not operation.name.startswith("save_"):  # Aer's snapshots leave the state alone.
        raise InputError(f"'{brief(operation.name)}' has no definition; give it one in gates")
    return circuit
