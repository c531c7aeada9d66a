"""The public builders against the formulas in their docstrings."""

import doctest

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Statevector,
    partial_trace,
    random_density_matrix,
    random_unitary,
)
from scipy.linalg import expm

from qsvt_cutoff import (
    InputError,
    block_encoding_circuit,
    block_qsvt_circuit,
    dme_step,
    filter_circuit,
    hadamard_test_circuit,
    qsvt_circuit,
)

RHO = random_density_matrix(2, seed=1).data
SERIES = [0.2, -0.6]


def mean(circuit):
    kind = DensityMatrix if "reset" in circuit.count_ops() else Statevector
    zero, one = kind(circuit.remove_final_measurements(inplace=False)).probabilities([0])
    return zero - one


def moment(rho, time, steps):
    step = np.cos(time / steps) * np.eye(len(rho)) - 1j * np.sin(time / steps) * rho
    return np.trace(rho @ np.linalg.matrix_power(step, steps))


@pytest.mark.parametrize("qubits", [1, 2])
@pytest.mark.parametrize("form", ["bell", "swap"])
def test_a_step_is_the_controlled_exponential_of_swap(qubits, form):
    size = 2**qubits
    swap = np.eye(size**2).reshape((size,) * 4).swapaxes(0, 1).reshape(size**2, -1)
    generator = np.kron(swap, np.kron([[0, 1], [1, 0]], np.diag([0, 1])))
    found = Operator(dme_step(qubits, 0.37, form=form)).data
    np.testing.assert_allclose(found, expm(-0.37j * generator), atol=1e-12)


@pytest.mark.parametrize("reset", [True, False])
@pytest.mark.parametrize("part", ["real", "imag"])
@pytest.mark.parametrize(("qubits", "steps"), [(1, 3), (2, 2)])
def test_the_hadamard_test_reads_a_moment(qubits, steps, part, reset):
    rho = random_density_matrix(2**qubits, rank=2, seed=qubits).data
    circuit = hadamard_test_circuit(rho, 1.3, steps=steps, part=part, reset=reset)
    assert ("reset" in circuit.count_ops()) == reset
    assert mean(circuit) == pytest.approx(getattr(moment(rho, 1.3, steps), part), abs=1e-9)


def test_a_subsystem_of_a_circuit():
    source = QuantumCircuit(2)
    source.unitary(random_unitary(4, seed=2), [0, 1])
    rho = partial_trace(Statevector(source), [0]).data
    circuit = hadamard_test_circuit(source, 2.0, qubits=1, measure=False)
    assert not circuit.num_clbits
    assert mean(circuit) == pytest.approx(moment(rho, 2.0, 4).real, abs=1e-9)


@pytest.mark.parametrize("time", [1e-12, 0.6])
def test_plain_steps_follow_the_exact_evolution(time):
    circuit = hadamard_test_circuit(RHO, time, dme="plain", part="imag")
    assert mean(circuit) == pytest.approx(np.trace(RHO @ expm(-1j * time * RHO)).imag, abs=0.01)


def test_virtual_draws_average_to_the_exact_evolution():
    draws = [hadamard_test_circuit(RHO, 1.0, steps=1, dme="virtual", seed=s) for s in range(300)]
    means = {len(circuit): circuit for circuit in draws}
    means = {size: mean(circuit) for size, circuit in means.items()}
    weights = [np.hypot(1, 1 / (k + 1)) / np.prod(np.arange(1.0, k + 1)) for k in range(0, 12, 2)]
    exact = np.trace(RHO @ expm(-1j * RHO)).real / sum(weights)
    values = [means[len(circuit)] for circuit in draws]
    assert np.mean(values) == pytest.approx(exact, abs=3 * np.std(values) / np.sqrt(300))
    assert draws[7] == hadamard_test_circuit(RHO, 1.0, steps=1, dme="virtual", seed=7)


@pytest.mark.parametrize("reset", [True, False])
@pytest.mark.parametrize("dme", ["compensated", "plain"])
def test_qsvt_reads_its_polynomial(dme, reset):
    values, step = np.linalg.eigvalsh(RHO), 1.35 / 2
    damping = (np.cos(step) ** 2 + (values * np.sin(step)) ** 2) ** 2
    angles = 2 * np.arctan(values * np.tan(step))
    exact = values @ (damping * chebval(np.cos(2 * angles), SERIES))
    circuit = qsvt_circuit(RHO, SERIES, steps=2, dme=dme, reset=reset)
    assert mean(circuit) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("reset", [True, False])
def test_purified_qsvt_reads_a_chebyshev_series(reset):
    rho = random_density_matrix(4, rank=2, seed=3).data
    values = np.linalg.eigvalsh(rho)
    circuit = qsvt_circuit(rho, [0.2, -0.4, 0.3], access="purified", reset=reset)
    exact = values @ chebval(values, [0.2, 0, -0.4, 0, 0.3])
    assert mean(circuit) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hadamard_test_circuit(RHO, -1), "time must"),
        (lambda: hadamard_test_circuit(RHO, 1e200), "time must"),
        (lambda: hadamard_test_circuit(RHO, 2000), "limit"),
        (lambda: hadamard_test_circuit(RHO, 1, part="both"), "real or imag"),
        (lambda: hadamard_test_circuit(RHO, 1, steps=0), "steps must"),
        (lambda: hadamard_test_circuit(RHO, 1, steps=10**30, dme="virtual"), "limit"),
        (lambda: hadamard_test_circuit(RHO, 900, steps=1, dme="virtual"), "900 or more"),
        (lambda: hadamard_test_circuit(RHO, 1, dme="exact"), "dme must"),
        (lambda: hadamard_test_circuit(RHO, 1, seed=-1), "seed must"),
        (lambda: qsvt_circuit(RHO, [0.6, 0.6]), "inside"),
        (lambda: qsvt_circuit(RHO, "text"), "finite real"),
        (lambda: qsvt_circuit(RHO, SERIES, access="purified", steps=2), "drop steps"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("builder", "given"),
    [
        (hadamard_test_circuit, [1.0]),
        (qsvt_circuit, [SERIES]),
        (filter_circuit, [[1.0]]),
        (block_encoding_circuit, []),
        (block_qsvt_circuit, [[0, 0.5]]),
    ],
)
def test_builders_read_a_state_as_told_and_their_examples_run(builder, given):
    vector = np.kron([0.6, 0.8], [1.0, 0.0])  # only the most significant qubit is not |0⟩
    turned = builder(vector, *given, qubits=0, reverse_qubits=True, read_as="vector")
    assert turned == builder(vector, *given, qubits=1) != builder(vector, *given, qubits=0)
    assert "state vector of 2 qubits" in turned.metadata["state"]
    with pytest.raises(InputError, match="virtual"):
        builder(vector, *given, virtual_qubits=True)
    (example,) = doctest.DocTestFinder().find(builder)
    assert doctest.DocTestRunner().run(example) == (0, 1)
