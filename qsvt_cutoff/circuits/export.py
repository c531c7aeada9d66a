"""Write a circuit as OpenQASM 3 or QPY, and count what is in it."""

import io
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.converters import circuit_to_dag


def exported(circuit: QuantumCircuit, suffix: str) -> bytes:
    """Return the content of a ".qasm" or ".qpy" file."""
    if suffix == ".qpy":
        qpy.dump(circuit, stream := io.BytesIO())
        return stream.getvalue()
    standard = get_standard_gate_name_mapping()
    if not (names := without_branches(circuit).count_ops().keys()) <= standard.keys():
        # Qiskit's importer cannot read back all that its exporter writes for other gates.
        circuit = lowered(circuit, ["if_else", *sorted(names & standard.keys())])
    # With constants, an angle near a simple fraction of π would be rounded to it.
    return qasm3.dumps(circuit, disable_constants=True).encode()


def circuit_counts(circuit: QuantumCircuit) -> dict[str, Any]:
    """Return the qubits in use, the depth, the two-qubit gates and the count of each operation.

    For a circuit that is not laid out on a device, depth and two-qubit gates are those of its form
    in one-qubit gates and CX. Gates under an `if_test` count as if they all ran.
    """
    circuit = without_branches(circuit)
    plain = circuit if circuit.layout else lowered(circuit)
    return {
        "qubits": len({qubit for gate in circuit.data for qubit in gate.qubits}),
        "depth": _depth(plain),
        "two_qubit_gates": plain.num_nonlocal_gates(),
        "gates": dict(sorted(circuit.count_ops().items(), key=lambda gate: (-gate[1], gate[0]))),
    }


def without_branches(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit in which the condition of every `if_test` holds."""
    if "if_else" not in circuit.count_ops():
        return circuit
    straight = circuit.copy_empty_like()
    for gate in circuit.data:
        if gate.name == "if_else":
            straight.compose(gate.operation.blocks[0], gate.qubits, gate.clbits, inplace=True)
        else:
            straight.append(gate, copy=False)
    return straight


def lowered(circuit: QuantumCircuit, kept: Sequence[str] = ()) -> QuantumCircuit:
    """Return the circuit in one-qubit gates and CX, and the `kept` ones, with nothing optimised."""
    # Higher levels would delete small rotations.
    basis = ["u", "cx", "reset", *kept]
    return transpile(circuit, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)


def _depth(circuit: QuantumCircuit) -> int:
    # A DAG finds it twenty times as fast, but takes a barrier for a layer.
    if "barrier" in circuit.count_ops():
        return circuit.depth()
    return circuit_to_dag(circuit, copy_operations=False).depth()
