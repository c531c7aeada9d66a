"""Circuits past the dense limit, and the same methods on small ones against `quantum_info`."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import MCXGate
from qiskit.circuit.random import random_circuit, random_clifford_circuit
from qiskit.quantum_info import DensityMatrix, Statevector, entropy, random_statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from scipy.special import entr

from benchmarks.wide_circuits import adder, brickwork, ghz, qft, w_state
from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import load_state, restore_state, save_state
from qsvt_cutoff.states.simulation import methods
from qsvt_cutoff.states.simulation.wide import WideSimulation


def bits(spectrum):
    return entr(spectrum.values) @ spectrum.multiplicities / np.log(2)


def binary_entropy(p):
    return (entr(p) + entr(1 - p)) / np.log(2)


@pytest.fixture
def never_dense(monkeypatch):
    monkeypatch.setattr(limits, "VECTOR_QUBITS", 0)


def routed(seed):
    circuit = random_circuit(8, 4, max_operands=2, seed=seed)
    options = {"coupling_map": CouplingMap.from_ring(8), "seed_transpiler": seed}
    return transpile(circuit, basis_gates=["rz", "sx", "ecr"], optimization_level=1, **options)


def composite(seed):
    circuit = random_circuit(7, 2, seed=seed)
    circuit.append(MCXGate(5, ctrl_state=seed), [6, 0, 3, 1, 5, 2])
    circuit.initialize(random_statevector(4, seed=seed), [4, 1])
    circuit.append(depolarizing_error(0.3, 2).to_instruction(), [0, 4])
    circuit.append(amplitude_damping_error(0.3).to_instruction(), [2])
    return circuit.compose(random_circuit(7, 1, seed=seed + 1))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "make",
    [
        lambda seed: random_circuit(8, 5, seed=seed, reset=seed == 1),
        lambda seed: random_circuit(8, 1, max_operands=2, seed=seed),
        lambda seed: random_clifford_circuit(8, 40, seed=seed),
        routed,
        composite,
    ],
    ids=["random", "product", "clifford", "routed", "composite"],
)
def test_against_a_dense_state(make, seed, never_dense, reduced):
    circuit = make(seed)
    qubits = np.random.default_rng(seed).permutation(circuit.num_qubits)[: 1 + seed]
    mixed = {"reset", "initialize"}.intersection(circuit.count_ops())
    expected = reduced((DensityMatrix if mixed else Statevector)(circuit), qubits)
    state = load_state(circuit, qubits)
    np.testing.assert_allclose(state.density_matrix(), expected, atol=1e-9)
    values = state.spectrum().padded(len(expected))
    np.testing.assert_allclose(values, np.linalg.eigvalsh(expected)[::-1], atol=1e-9)
    assert state.caveat is None


@pytest.mark.parametrize("make", [qft, brickwork, lambda width: adder(width, 6)])
@pytest.mark.parametrize("qubits", [range(6), range(3, 9), range(0, 12, 2)])
def test_halves_of_thirteen_qubits(make, qubits, never_dense):
    circuit = make(13)
    expected = np.linalg.eigvalsh(reduced_matrix(circuit, qubits))[::-1]
    np.testing.assert_allclose(
        load_state(circuit, qubits).spectrum().padded(64), expected, atol=1e-9
    )


def reduced_matrix(circuit, qubits):
    tensor = Statevector(circuit).data.reshape((2,) * circuit.num_qubits).T
    factor = np.moveaxis(tensor, qubits, range(len(qubits))).reshape(2 ** len(qubits), -1)
    return factor @ factor.conj().T


@pytest.mark.parametrize(
    ("make", "qubits", "expected"),
    [
        (ghz, "126", 1),
        (ghz, "30-92", 1),
        (w_state, "126", binary_entropy(1 / 127)),
        (w_state, range(0, 127, 2), binary_entropy(64 / 127)),
        (adder, "0-62", 3),  # The sum tells apart all the values of the first number.
        (lambda width: adder(width, 63), "0-62", 63),
    ],
)
def test_known_entropies_on_127_qubits(make, qubits, expected):
    state = load_state(make(127), qubits)
    assert bits(state.spectrum()) == pytest.approx(expected, abs=1e-9)
    assert state.caveat is None


def test_a_deep_clifford_circuit_needs_no_small_bond():
    scramble, circuit = random_clifford_circuit(40, 1200, seed=1), QuantumCircuit(80)
    circuit.h(range(25))
    circuit.cx(range(25), range(40, 65))
    circuit.compose(scramble, range(40), inplace=True)
    circuit.compose(scramble, range(40, 80), inplace=True)
    circuit.cz(range(40), range(40, 80))  # Twice, so that the light cone keeps all that is before.
    circuit.cz(range(40), range(40, 80))
    circuit.compose(scramble.inverse(), range(20, 60), inplace=True)
    circuit.compose(scramble, range(20, 60), inplace=True)
    assert load_state(circuit, "0-39").spectrum().multiplicities == [2**25]


def test_unlike_pairs_have_their_eigenvalues_merged():
    circuit, angles = QuantumCircuit(126), np.random.default_rng(0).uniform(0, np.pi, 63)
    for qubit, angle in enumerate(angles):
        circuit.ry(angle, qubit)
        circuit.cx(qubit, qubit + 63)
    state, weights = load_state(circuit, "0-62"), np.cos(angles / 2) ** 2
    spectrum = state.spectrum()
    assert bits(spectrum) == pytest.approx(binary_entropy(weights).sum(), abs=1e-4)
    purity = np.prod(weights**2 + (1 - weights) ** 2)
    assert spectrum.values**2 @ spectrum.multiplicities == pytest.approx(purity, rel=1e-4, abs=0)
    assert state.caveat is None


@pytest.mark.parametrize("method", ["spectrum", "density_matrix"])
def test_a_truncation_is_stated_and_bounded(method, never_dense, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "BOND", 15)
    circuit = brickwork(8, 8)
    state = load_state(circuit, "0-3")
    assert state.caveat is None
    getattr(state, method)()
    assert "truncated at bond dimension 15" in state.caveat
    error = abs(bits(state.spectrum()) - entropy(reduced_matrix(circuit, range(4))))
    assert 1e-6 < error < float(state.caveat.split()[-2])
    assert restore_state(save_state(state, tmp_path), tmp_path).caveat == state.caveat


def test_a_slow_simulation_is_tried_again_at_a_lower_bond():
    circuit = QuantumCircuit(16)
    for _ in range(12):
        circuit.rx(0.5, range(16))
        circuit.rzz(0.5, [*range(0, 16, 2), *range(1, 15, 2)], [*range(1, 16, 2), *range(2, 16, 2)])
    program = load_state(circuit).source.program(tuple(range(8)))
    exact, hurried = WideSimulation(program, 10), WideSimulation(program, 0.1)
    assert bits(hurried.spectrum()) == pytest.approx(bits(exact.spectrum()), abs=0.01)
    assert exact.caveat is None
    assert "truncated" in hurried.caveat


def test_too_much_entanglement_is_refused_but_still_prepared(monkeypatch):
    monkeypatch.setattr(limits, "BOND", 16)
    monkeypatch.setattr(methods, "_SECONDS", 1)
    state = load_state(brickwork(40, 20), 20)
    with pytest.raises(InputError, match=r"too entangled.*fewer layers.*--backend"):
        state.spectrum()
    assert state.preparation().circuit.num_qubits == 40
    scattered = load_state(brickwork(40, 3), range(0, 40, 2))
    with pytest.raises(InputError, match=r"those between them.*choose 4 qubits or fewer"):
        scattered.spectrum()
    assert bits(scattered.subsystem("8-11").spectrum()) > 1
