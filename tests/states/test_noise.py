"""Circuits with noise channels, against `qiskit.quantum_info`."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Instruction
from qiskit.quantum_info import DensityMatrix, Kraus, random_quantum_channel, random_unitary
from qiskit_aer import noise

from qsvt_cutoff.states import load_state, restore_state, save_state

CHANNELS = [
    noise.depolarizing_error(0.2, 1),
    noise.depolarizing_error(0.2, 2),
    noise.pauli_error([("IX", 0.1), ("ZI", 0.3), ("II", 0.6)]),
    noise.amplitude_damping_error(0.3),
    noise.thermal_relaxation_error(50, 30, 10, 0.1),
    noise.reset_error(0.1, 0.2),
    noise.coherent_unitary_error(random_unitary(2, seed=1).data),
    noise.PauliLindbladError(["XY", "ZI"], [0.1, 0.2]),
    Kraus(random_quantum_channel(4, rank=3, seed=2)),
]


def entangled():
    circuit = QuantumCircuit(3, 1)
    circuit.unitary(random_unitary(4, seed=3), [0, 1])
    circuit.unitary(random_unitary(4, seed=4), [1, 2])
    return circuit


@pytest.mark.parametrize("index", range(len(CHANNELS)))
def test_each_channel(index, assert_state, reduced):
    error, circuit = CHANNELS[index], entangled()
    qubits = [2, 0][: error.num_qubits]
    kraus = error if isinstance(error, Kraus) else Kraus(error.to_quantumchannel())
    expected = DensityMatrix(circuit).evolve(kraus, qubits)
    circuit.append(error.to_instruction(), qubits)
    for chosen in ([0, 1, 2], [2, 1]):
        assert_state(load_state(circuit, chosen), reduced(expected, chosen))
    assert (load_state(circuit).pure_notice is None) == (expected.purity().real < 0.999)


def test_many_channels_share_an_environment_and_are_saved(tmp_path, assert_state):
    circuit = QuantumCircuit(2)
    for step in range(20):
        circuit.rxx(0.3, 0, 1)
        circuit.append(CHANNELS[step % 2 * 3].to_instruction(), [step // 2 % 2])
    with (tmp_path / "noisy.qpy").open("wb") as file:
        qpy.dump(circuit, file)
    state = restore_state(save_state(load_state(tmp_path / "noisy.qpy"), tmp_path), tmp_path)
    assert_state(state, DensityMatrix(circuit).data)
    assert state.preparation().circuit.num_qubits == 4


@pytest.mark.parametrize("index", [0, 3])
def test_a_channel_under_a_condition(index, assert_state):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.ry(1.0, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.append(CHANNELS[index].to_instruction(), [1])
    clean = DensityMatrix([np.cos(0.5), np.sin(0.5)])
    noisy = clean.evolve(CHANNELS[index].to_quantumchannel())
    assert_state(load_state(circuit, 1), (clean.data + noisy.data) / 2)


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        (Instruction("kraus", 1, 0, [0.5 * np.eye(2)]), "does not preserve the trace"),
        (Instruction("kraus", 1, 0, [np.eye(4)]), "2 by 2"),
        (noise.pauli_error([("X" * 9, 1)]).to_instruction(), "qubits in one noise channel"),
        (noise.ReadoutError([[0.9, 0.1], [0, 1]]).to_instruction(), "readout error"),
    ],
)
def test_refusals(operation, cause, assert_refused):
    circuit = QuantumCircuit(9, 1)
    circuit.append(operation, range(operation.num_qubits), range(operation.num_clbits))
    assert_refused(circuit, cause)
