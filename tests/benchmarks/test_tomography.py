"""The baselines against qiskit-experiments, and against measurements made one copy at a time."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, entropy, random_density_matrix
from qiskit_aer import AerSimulator
from qiskit_experiments.library import StateTomography
from scipy.stats import unitary_group

from benchmarks.tomography import (
    haar_shadow,
    linear_inversion,
    nearest_spectrum,
    pauli_probabilities,
    pauli_shadow,
    shadow_copies,
    smallest_budget,
    tomography_copies,
)


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_the_reconstruction_is_that_of_qiskit_experiments(qubits):
    circuit, rng = QuantumCircuit(qubits), np.random.default_rng(qubits)
    for qubit in range(qubits):
        circuit.u(*rng.uniform(0, 3, 3), qubit)
        if qubit:
            circuit.cx(qubit - 1, qubit)
    backend = AerSimulator(seed_simulator=qubits)
    data = StateTomography(circuit).run(backend, shots=200).block_for_results()
    theirs = data.analysis_results("state", dataframe=True).iloc[0].value
    counts = np.zeros((3**qubits, 2**qubits))
    for record in data.data():
        row = sum(basis * 3**qubit for qubit, basis in enumerate(record["metadata"]["m_idx"]))
        for bits, count in record["counts"].items():
            counts[row, int(bits, 2)] = count
    estimate = linear_inversion(counts)
    vectors = np.linalg.eigh(estimate)[1]
    ours = (vectors * nearest_spectrum(estimate)) @ vectors.conj().T
    np.testing.assert_allclose(ours, theirs.data, atol=1e-9)
    expected = pauli_probabilities(DensityMatrix(circuit).data)
    np.testing.assert_allclose(counts / 200, expected, atol=0.15)


def test_exact_probabilities_invert_to_the_state():
    rho = random_density_matrix(16, rank=3, seed=1).data
    np.testing.assert_allclose(linear_inversion(pauli_probabilities(rho)), rho, atol=1e-12)


def test_pauli_shadows_have_no_bias_and_the_known_variance():
    rho, rng = random_density_matrix(4, seed=2).data, np.random.default_rng(0)
    chances = pauli_probabilities(rho)
    errors = np.array([pauli_shadow(chances, 10, rng) - rho for _ in range(3000)])
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.03)
    # Every snapshot of n qubits has tr X² = 5ⁿ.
    variance = (5**2 - np.trace(rho @ rho).real) / 10
    assert np.mean(np.sum(np.abs(errors) ** 2, axis=(1, 2))) == pytest.approx(variance, rel=0.04)


@pytest.mark.parametrize("copies", [5, 10**6])
def test_haar_shadows_scatter_like_measurements_in_random_bases(copies):
    spectrum, rng = np.array([0, 0.05, 0.15, 0.8]), np.random.default_rng(3)
    bases = unitary_group.rvs(4, size=20_000, random_state=rng)
    outcomes = np.array([basis[rng.choice(4, p=np.abs(basis) ** 2 @ spectrum)] for basis in bases])
    snapshots = 5 * np.einsum("si,sj->sij", outcomes, outcomes.conj()) - np.eye(4)
    ours = np.array([haar_shadow(spectrum, copies, rng) for _ in range(4000)])
    np.testing.assert_allclose(ours.mean(axis=0), np.diag(spectrum), atol=0.1 / np.sqrt(copies))
    np.testing.assert_allclose(copies * ours.var(axis=0), snapshots.var(axis=0), rtol=0.1)


def test_a_qubit_needs_the_copies_that_the_central_limit_gives():
    # Only the shots along Z matter: S moves by log(0.7/0.3) times the error of a frequency.
    rho, along_z = np.diag([0.7, 0.3]), (1.96 * np.log(0.7 / 0.3) / 0.01) ** 2 * 0.7 * 0.3
    assert 0.8 < tomography_copies(rho, 0.01, trials=400, seed=0) / (3 * along_z) < 1.4
    # Shadows also pay for the scatter in how often Z is drawn: 3 − z² in place of 3 − 3z².
    shadows = along_z * (3 - 0.4**2) / (1 - 0.4**2)
    assert 0.8 < shadow_copies(rho, 0.01, trials=400, seed=0) / shadows < 1.4


@pytest.mark.parametrize("qubits", [2, 5])
def test_the_budget_is_enough_on_fresh_trials_and_half_of_it_is_not(qubits):
    state, rng = random_density_matrix(2**qubits, rank=2, seed=4), np.random.default_rng(5)
    chances = pauli_probabilities(state.data)
    shots = round(tomography_copies(state.data, 0.1, trials=200, seed=1) / 3**qubits)

    def coverage(shots):
        estimates = [linear_inversion(rng.multinomial(shots, chances)) for _ in range(200)]
        found = [entropy(np.diag(nearest_spectrum(estimate)), np.e) for estimate in estimates]
        return np.mean(np.abs(np.array(found) - entropy(state, np.e)) <= 0.1)

    assert coverage(shots) > 0.9 > coverage(shots // 2)


def test_a_small_budget_that_is_right_by_luck_does_not_count():
    rho = np.diag([0.1, 0.2, 0.3, 0.4])

    def experiment(repeats, rng):
        return rho if repeats < 50 or repeats >= 1024 else np.diag([0.0, 0, 0, 1])

    assert smallest_budget(experiment, rho, 0.1, 20, 0) == 1024
