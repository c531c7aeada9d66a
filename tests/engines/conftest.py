import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error


@pytest.fixture(scope="session")
def whole_circuit():
    """The exact chance that a whole circuit's first 1, 2, … final measurements read 0.

    It is plain Aer on the circuit as exported, purifiers and resets included, with Aer's own
    noise model.
    """

    def chances(circuit, error=0.0):
        bare, read = QuantumCircuit(circuit.qubits), []
        for gate in circuit.data:
            if gate.name == "measure":
                read += gate.qubits
            else:
                bare.append(gate)
        bare = transpile(
            bare, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
        )
        for count in range(len(read)):
            bare.save_probabilities(read[: count + 1], label=str(count))
        model = NoiseModel()
        model.add_all_qubit_quantum_error(depolarizing_error(error, 2), "cx")
        data = (
            AerSimulator(method="density_matrix", noise_model=model)
            .run(bare, shots=1)
            .result()
            .data()
        )
        return np.array([data[str(count)][0] for count in range(len(read))])

    return chances
