"""Exact runs on Aer. These are plain functions, so that an executor can ship them."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction
from qiskit_aer import AerSimulator

from qsvt_cutoff.arrays import Complexes

# What all of Aer's methods take. The density-matrix one rejects cswap, crz and others.
_BASIS = ["u", "h", "x", "sdg", "p", "rz", "ry", "t", "tdg", "cx", "ccx", "cp", "reset"]
# The unitary method takes these too, so a DME block needs no transpiling, most of its time.
_UNITARY_GATES = {*_BASIS, "crx", "crz", "mcphase", "unitary"}


def outcome_mean(circuit: QuantumCircuit) -> float:
    """Evolve a circuit with no measurement gate by gate, and return ⟨Z⟩ of qubit 0."""
    circuit = _lowered(circuit)
    circuit.save_probabilities([0])
    zero, one = _run(circuit, "density_matrix")["probabilities"]
    return float(zero - one)


def survival(circuit: QuantumCircuit) -> list[float]:
    """Evolve a circuit gate by gate, and return the chance that its first 1, 2, … bits read 0."""
    circuit, keep_zero = _lowered(circuit), Instruction("superop", 1, 0, [np.diag([1.0, 0, 0, 0])])
    selected = QuantumCircuit(circuit.qubits)
    for gate in circuit.data:
        if gate.name == "measure":
            selected.append(keep_zero, gate.qubits)
            selected.save_probabilities(
                gate.qubits, label=str(circuit.find_bit(gate.clbits[0]).index)
            )
        else:
            selected.append(gate, copy=False)
    saved = _run(selected, "density_matrix")
    return [float(saved[str(bit)][0]) for bit in range(circuit.num_clbits)]


def reduced_state(circuit: QuantumCircuit, num_qubits: int) -> Complexes:
    """Return the density matrix that a circuit leaves on its first qubits."""
    method = "density_matrix" if "reset" in circuit.count_ops() else "statevector"
    circuit = _lowered(circuit)
    circuit.save_density_matrix(range(num_qubits))
    return np.asarray(_run(circuit, method)["density_matrix"])


def unitary(circuit: QuantumCircuit) -> Complexes:
    """Return the matrix of a circuit."""
    circuit = circuit.decompose("rccx")
    if not circuit.count_ops().keys() <= _UNITARY_GATES:
        circuit = _lowered(circuit)
    circuit.save_unitary()
    return np.asarray(_run(circuit, "unitary")["unitary"])


def _lowered(circuit: QuantumCircuit) -> QuantumCircuit:
    # Higher levels would delete small rotations. The blocks do not start in |0…0⟩.
    return transpile(circuit, basis_gates=_BASIS, optimization_level=0, qubits_initially_zero=False)


def _run(circuit: QuantumCircuit, method: str) -> dict:
    # A seed keeps Aer from the global generator; nothing is sampled.
    simulator = AerSimulator(method=method, seed_simulator=0, zero_threshold=0.0)
    # Fused gates are dense, and on a density matrix they take a third longer than their parts.
    fuse = method != "density_matrix"
    return simulator.run(circuit, shots=1, fusion_enable=fuse).result().data(0)
