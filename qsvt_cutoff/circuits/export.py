"""Write a circuit as OpenQASM 3 or QPY, and count what is in it."""

import io
from typing import Any

from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping


def exported(circuit: QuantumCircuit, suffix: str) -> bytes:
    """Return the content of a ".qasm" or ".qpy" file."""
    if suffix == ".qpy":
        qpy.dump(circuit, stream := io.BytesIO())
        return stream.getvalue()
    standard = get_standard_gate_name_mapping()
    if not circuit.count_ops().keys() <= standard.keys():
        # Qiskit's importer cannot read back all that its exporter writes for other gates.
        circuit = _lowered(circuit, [name for name in circuit.count_ops() if name in standard])
    # With constants, an angle near a simple fraction of π would be rounded to it.
    return qasm3.dumps(circuit, disable_constants=True).encode()


def circuit_counts(circuit: QuantumCircuit) -> dict[str, Any]:
    """Return the qubits in use, the depth, the two-qubit gates and the count of each operation.

    For a circuit that is not laid out on a device, depth and two-qubit gates are those of its form
    in one-qubit gates and CX.
    """
    lowered = circuit if circuit.layout else _lowered(circuit, [])
    return {
        "qubits": len({qubit for gate in circuit.data for qubit in gate.qubits}),
        "depth": lowered.depth(),
        "two_qubit_gates": lowered.num_nonlocal_gates(),
        "gates": dict(sorted(circuit.count_ops().items(), key=lambda gate: (-gate[1], gate[0]))),
    }


def _lowered(circuit: QuantumCircuit, kept: list[str]) -> QuantumCircuit:
    # Higher levels would delete small rotations.
    basis = ["u", "cx", "reset", *kept]
    return transpile(circuit, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)
