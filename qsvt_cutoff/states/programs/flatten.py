"""Turn a Qiskit circuit, with its definitions, noise and control flow, into a `Program`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit import circuit as qc
from qiskit.circuit.classical import expr
from qiskit.circuit.library import StatePreparation, UnitaryGate

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits
from qsvt_cutoff.states.programs.builder import Builder
from qsvt_cutoff.states.programs.channels import channel
from qsvt_cutoff.states.programs.classical import TRUE, Bit, Word, word
from qsvt_cutoff.states.programs.conditions import Memory
from qsvt_cutoff.states.programs.program import Controls, Op, Program
from qsvt_cutoff.states.programs.standard import is_standard
from qsvt_cutoff.states.refusals import brief, refusing

_IDLE = (qc.Barrier, qc.Delay, qc.library.IGate, qc.library.GlobalPhaseGate)
_UNSUPPORTED = {
    "while_loop": "a while loop has no fixed length; use a for loop",
    "break_loop": "a loop with a break has no fixed length; use a condition instead",
    "continue_loop": "'continue' in a loop is not supported; use a condition instead",
    "roerror": "a readout error is not supported; put a bit flip before the measurement instead",
}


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
    if names := ", ".join(variable.name for variable in circuit.iter_input_vars()):
        raise InputError(f"the circuit has inputs ({brief(names)}); declare them with values")
    walker = _Walker()
    with refusing("cannot expand the circuit"):
        walker.walk(circuit, _Scope(range(circuit.num_qubits), range(circuit.num_clbits)))
    return walker.builder.finish(circuit.num_qubits)


class _Walker:
    """Follows a circuit, and keeps the values of its classical bits."""

    def __init__(self) -> None:
        self.builder = Builder()
        self.values: dict[Any, Bit] = {}

    def walk(self, circuit: QuantumCircuit, scope: _Scope) -> None:
        limits.require(scope.depth, limits.NESTING, "levels of nested gates or blocks")
        self.builder.count(max(len(circuit), 1))
        qubit = dict(zip(circuit.qubits, scope.qubits, strict=True))
        clbit = dict(zip(circuit.clbits, scope.clbits, strict=True))
        memory = Memory(self.values, clbit)
        for instruction in circuit.data:
            operation = instruction.operation
            qubits = [qubit[bit] for bit in instruction.qubits]
            clbits = [clbit[bit] for bit in instruction.clbits]
            inner = _Scope(qubits, clbits, scope.controls, scope.depth + 1)
            if op := self.as_op(operation, inner):
                self.builder.apply(op, scope.controls)
            elif isinstance(operation, qc.IfElseOp | qc.SwitchCaseOp):
                for condition, block in memory.branches(operation):
                    for controls in self.builder.branches(condition, scope.controls):
                        self.walk(block, inner._replace(controls=controls))
            elif _is_measurement(operation):
                outcome = Word((self.builder.measure(qubits[0], scope.controls),))
                memory.store(expr.lift(instruction.clbits[0]), outcome, Bit.where(*scope.controls))
            elif isinstance(operation, qc.Store):
                value = memory.evaluate(operation.rvalue)
                memory.store(operation.lvalue, value, Bit.where(*scope.controls))
            elif isinstance(operation, qc.Reset):
                self.builder.reset(qubits[0], scope.controls)
            elif isinstance(operation, qc.ForLoopOp):
                self.loop(operation, inner, memory)
            elif isinstance(operation, qc.BoxOp):
                self.walk(operation.body, inner)
            elif not isinstance(operation, _IDLE):
                self.walk(_definition(operation), inner)

    def as_op(self, operation: Any, scope: _Scope) -> Op | None:
        """Return the one operation that does the same, if there is one."""
        qubits = tuple(scope.qubits)
        if is_standard(operation):
            return Op(operation.name, qubits, _angles(operation))
        if _is_controlled_standard(operation):
            count, base = operation.num_ctrl_qubits, operation.base_gate
            own = tuple((qubits[i], operation.ctrl_state >> i & 1) for i in range(count))
            return Op(base.name, qubits[count:], _angles(base), own)
        if isinstance(operation, UnitaryGate):
            return Op.holding("unitary", qubits, operation.to_matrix())
        if operation.name == "kraus" and operation.params:
            return channel(operation.params, qubits)
        if operation.name == "quantum_channel":  # Aer's errors. Their definition is a "kraus".
            limits.require(len(qubits), limits.CHANNEL_QUBITS, "qubits in one noise channel")
        fresh = not scope.controls and all(map(self.builder.is_fresh, qubits))
        if fresh and _lists_amplitudes(operation):
            return Op.holding("amplitudes", qubits, np.array(operation.params))
        return None

    def loop(self, operation: Any, scope: _Scope, memory: Memory) -> None:
        values, variable, body = operation.params
        start = self.builder.steps
        for done, value in enumerate(values, 1):
            bound = body
            if isinstance(variable, expr.Var):
                memory.store(variable, word(value, variable.type.width), TRUE)
            elif variable is not None:
                bound = body.assign_parameters({variable: value}, strict=False)
            self.walk(bound, scope)
            # Judge the whole loop by its passes so far, to refuse an endless one at once.
            whole = (self.builder.steps - start) * len(values) // done
            limits.require(whole, limits.GATES, "gates")


def _is_measurement(operation: Any) -> bool:
    # IBM's devices offer a second, faster measurement, as an instruction named measure_2.
    named = operation.name.startswith("measure_") and operation.definition is None
    return isinstance(operation, qc.Measure) or (named and operation.num_clbits == 1)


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
