"""The circuit of a polynomial of H, and the linear systems that it is for, against NumPy."""

import re

import numpy as np
import pytest
import scipy.sparse
from numpy.polynomial.chebyshev import chebval
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.quantum_info import Operator, random_density_matrix, random_unitary

from qsvt_cutoff import InputError, qsp_phases
from qsvt_cutoff.circuits.transforms import polynomial_circuit
from qsvt_cutoff.engines.aer import AerEngine
from qsvt_cutoff.engines.fused import FusedEngine
from qsvt_cutoff.hamiltonians import load_hamiltonian, load_system
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import Amplified, QspTest
from qsvt_cutoff.runs.request import Request
from qsvt_cutoff.runs.settings import open_journal, record_settings, stored_request
from qsvt_cutoff.signals import Hamiltonian
from qsvt_cutoff.states import load_state

SERIES = [[0, 0.8], [0.1, 0, -0.7], [0, 0.5, 0, -0.3], [0.2, 0, 0.3, 0, 0.4], [0, 0.1] * 5]


def hermitian(values, seed=0):
    vectors = random_unitary(len(values), seed=seed).data
    return (vectors * values) @ vectors.conj().T


def assert_block(series, matrix, *given):
    parity = (len(series) - 1) % 2
    circuit = polynomial_circuit(qsp_phases(series[parity::2], parity=parity), *given)
    assert [register.name for register in circuit.qregs] == ["system", "ancilla"]
    values, vectors = np.linalg.eigh(matrix)
    wanted = (vectors * chebval(values, series)) @ vectors.conj().T
    block = Operator(circuit).data[: len(matrix), : len(matrix)]
    np.testing.assert_allclose(block, wanted, atol=1e-7)


def averaged_paulis(*registers):
    """(X + Z)/2 as a sum of unitaries, in a circuit that is not its own inverse."""
    circuit = QuantumCircuit(*registers, global_phase=0.3)
    ancilla, system = (circuit.qubits[i] for i in ((0, 1) if len(registers) == 2 else (1, 0)))
    circuit.h(ancilla)
    circuit.cx(ancilla, system, ctrl_state=0)
    circuit.barrier()
    circuit.cz(ancilla, system)
    circuit.h(ancilla)
    circuit.rz(0.6, ancilla)
    return circuit


@pytest.mark.parametrize("series", SERIES)
def test_the_block_is_the_polynomial(series):
    matrix, rho = hermitian([-1, -0.2, 0.6]), random_density_matrix(4, 2, seed=1).data
    assert_block(series, matrix, load_hamiltonian(matrix, signed=True))
    assert_block(series, rho, load_state(rho))
    half = np.array([[1, 1], [1, -1]]) / 2
    assert_block(series, half, None, averaged_paulis(2), 1)
    named = averaged_paulis(QuantumRegister(1, "ancilla"), QuantumRegister(1, "q"))
    assert_block(series, half, load_hamiltonian(half, signed=True), named)


def test_a_block_encoding_with_no_ancilla_and_a_constant():
    flip = QuantumCircuit(1)
    flip.x(0)
    assert_block(SERIES[2], np.eye(2)[::-1], None, flip, 0)
    block = Operator(polynomial_circuit([0.4], None, flip, 0)).data[:2, :2]
    np.testing.assert_allclose(block, np.sin(0.4) * np.eye(2), atol=1e-12)


def test_a_wrong_block_encoding_is_refused():
    phases, good = qsp_phases([0.5], parity=1), averaged_paulis(2)
    operator = load_hamiltonian("0.7*X + 0.7*Z", signed=True)
    for given, message in [
        ((operator, good, 1), "misses H by about 0.28"),
        ((operator, good, 0), "has 2 qubits beside its ancillas, and H needs 1"),
        ((None, good), "say how many"),
        ((None, good.measure_all(inplace=False), 1), "only unitary gates"),
        ((None, np.eye(4), 1), "must be a QuantumCircuit"),
        ((None,), "pass block_encoding"),
    ]:
        with pytest.raises(InputError, match=message):
            polynomial_circuit(phases, *given)


@pytest.mark.parametrize("b", [[0.5, 0.3, 0.2], [3e200, -4e200, 1e200], [1, 2j, 0], [1, 2, 3, 0]])
def test_a_right_hand_side_weighs_the_magnitudes(b):
    values, vector = np.array([-0.9, 0.1, 0.5]), np.array(b[:3]) / np.abs(b).max()
    state, operator = load_system(b, scipy.sparse.csr_array(hermitian(values)))
    assert (operator.dimension, operator.num_qubits, operator.is_indefinite) == (3, 2, True)
    assert "was normalised" in state.notices[0]
    weights = np.abs(np.linalg.eigh(hermitian(values))[1].conj().T @ vector) ** 2
    probe = Amplified(QspTest(Hamiltonian(1.3, 1), "y", (0.3, -1.1, 2.0)), 3)
    exact = probe.survival(values, weights / weights.sum())
    inputs = StateAndGenerator(state, operator)
    assert inputs.measure[0].min() >= 0
    np.testing.assert_allclose(probe.survival(*inputs.measure), exact, atol=1e-12)
    for kind in (AerEngine, FusedEngine):
        np.testing.assert_allclose([*kind(inputs, Options()).survival(probe)], exact, atol=1e-9)


def test_files_and_states_of_other_forms(tmp_path):
    matrix = np.diag([0.2, 0.5, 0.0, 0.1, 1.0]) + 0.0
    np.savetxt(tmp_path / "a.txt", matrix)
    np.savetxt(tmp_path / "b.txt", [1, 2, 3, 4, 5])
    state, operator = load_system(tmp_path / "b.txt", str(tmp_path / "a.txt"))
    assert (operator.dimension, operator.is_indefinite) == (5, False)
    np.testing.assert_allclose(state.density_matrix().diagonal()[:5], np.arange(1, 6) ** 2 / 55)
    for mixed in (np.diag([0.7, 0.3]), "spectrum:0.7,0.3"):
        assert load_system(mixed, "0.5*Z")[0].spectrum().values == pytest.approx([0.7, 0.3])


def test_a_large_norm_is_refused_with_a_factor_that_works():
    matrix = hermitian([-3.99999949, 0.1, 2.0])
    with pytest.raises(InputError, match="divide H by") as refusal:
        load_hamiltonian(matrix, signed=True)
    factor = float(re.findall(r"by (\S+)", str(refusal.value))[0])
    assert factor == 4
    assert load_hamiltonian(matrix / factor, signed=True).dimension == 3


@pytest.mark.parametrize(
    ("b", "matrix", "message"),
    [
        ([0.5, 0.3, 0.2], np.eye(4), "3 entries, and H has the dimension 4"),
        ([1, 1, 1, 1], np.eye(3), "weight of 0.25 past its first 3"),
        ([0, 0], np.eye(2), "the vector is 0"),
        ([1, 0], [[0, 0.5], [0, 0]], r"take H = \[\[0, A\]"),
        ([1, 0], np.ones((2, 3)), "must be square"),
    ],
)
def test_a_system_that_does_not_fit_is_refused(b, matrix, message):
    with pytest.raises(InputError, match=message):
        load_system(b, matrix)


def test_a_system_survives_a_run_folder(tmp_path):
    state, operator = load_system([1, -2, 2], hermitian([-0.9, 0.1, 0.5]))
    request = Request("cutoff", (state,), Options(run_dir=tmp_path, seed=1), {"eta": 0.1}, operator)
    with open_journal(request) as (seeded, journal):
        record_settings(seeded, journal, "spectral")
    back = stored_request(tmp_path, {})
    assert (back.hamiltonian.dimension, back.hamiltonian.is_indefinite) == (3, True)
    assert back.states[0].notices == state.notices
    found = StateAndGenerator(back.states[0], back.hamiltonian).measure
    np.testing.assert_array_equal(found, StateAndGenerator(state, operator).measure)
