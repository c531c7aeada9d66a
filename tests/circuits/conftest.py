import pytest
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator


@pytest.fixture(scope="session")
def outcome_mean():
    """The exact mean of a circuit's one measured bit, as ±1, on the qubits that it uses."""

    def mean(circuit):
        used = list(dict.fromkeys(qubit for gate in circuit.data for qubit in gate.qubits))
        narrow = QuantumCircuit(len(used))
        for gate in circuit.data:
            places = [used.index(qubit) for qubit in gate.qubits]
            if gate.name == "measure":
                read = places
            else:
                narrow.append(gate.operation, places)
        narrow = transpile(
            narrow, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
        )
        narrow.save_probabilities(read)
        method = "density_matrix" if "reset" in narrow.count_ops() else "statevector"
        zero, one = (
            AerSimulator(method=method, fusion_enable=False)
            .run(narrow)
            .result()
            .data()["probabilities"]
        )
        return zero - one

    return mean
