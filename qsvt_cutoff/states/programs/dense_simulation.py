"""The exact state of a program's outputs, from Aer."""

from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits
from qsvt_cutoff.states.programs.emit import layout, to_circuit
from qsvt_cutoff.states.programs.program import Program
from qsvt_cutoff.states.refusals import refusing
from qsvt_cutoff.states.subsystems import split

# Gates that both of Aer's methods take as they are.
_BASIS = {"u", "x", "h", "sx", "p", "rx", "ry", "rz", "cx", "cz", "cp", "rzz", "ccx", "unitary"}
_FIX = "choose fewer qubits, or run on a backend"


def simulate(program: Program) -> Complexes:
    """Return a factor A of the outputs' state ρ = AA†.

    Either every wire gets a qubit of one state vector, or wires share the qubits of a density
    matrix, whichever is smaller. Aer never samples in either, so the result is exact.
    """
    wires = program.wires().union(program.outputs)
    shared = 1 + max(layout(program)[0].values())
    size = min(len(wires), 2 * shared)
    if size > limits.VECTOR_QUBITS:
        raise InputError(
            f"the state depends on {shared} qubits, too many to simulate: the limit is "
            f"{limits.VECTOR_QUBITS}, counting one for each reset or mid-circuit measurement, "
            f"or {limits.MATRIX_QUBITS} with any number of those; {_FIX}"
        )
    system = range(len(program.outputs))
    if size == len(wires):
        circuit = to_circuit(replace(program, declared=max(wires) + 1), _BASIS | {"initialize"})
        circuit.save_statevector(label="state")
        return split(_run(circuit, "statevector", size), system)
    circuit = to_circuit(program, _BASIS)
    circuit.save_density_matrix(list(system), label="state")
    values, vectors = np.linalg.eigh(_run(circuit, "density_matrix", size))
    return vectors * np.sqrt(values.clip(0))


def _run(circuit: QuantumCircuit, method: str, size: int) -> Complexes:
    what = f"gates to simulate on {circuit.num_qubits} qubits"
    limits.require(len(circuit), limits.SIMULATION_WORK >> size, what, _FIX)
    with refusing("cannot simulate the circuit"):
        simulator = AerSimulator(method=method, enable_truncation=False, seed_simulator=0)
        return np.asarray(simulator.run(circuit, shots=1).result().data()["state"])
