"""Measurements, conditionals and loops, against a simulator that keeps every classical branch."""

from collections import defaultdict

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CASE_DEFAULT
from qiskit.circuit import library as lib
from qiskit.circuit.classical import expr
from qiskit.quantum_info import DensityMatrix, Operator, Statevector, random_unitary

from qsvt_cutoff.states import load_state

PROJECTORS = [Operator(np.diag([1, 0])), Operator(np.diag([0, 1]))]


def grow(circuit, branches, rng, steps, depth=0):
    """Add random steps to the circuit, and apply them to the state of each classical value."""
    register = circuit.cregs[0]
    for _ in range(steps):
        kind = rng.choice(["gate", "measure", "reset", "if"], p=[0.4, 0.3, 0.08, 0.22])
        qubits, bit = rng.permutation(3).tolist(), int(rng.integers(2))
        after = defaultdict(lambda: DensityMatrix(np.zeros((8, 8))))
        if kind == "measure":
            circuit.measure(qubits[0], bit)
            for value, rho in branches.items():
                for outcome, projector in enumerate(PROJECTORS):
                    after[value & ~(1 << bit) | outcome << bit] += rho.evolve(projector, qubits[:1])
        elif kind == "reset":
            circuit.reset(qubits[0])
            after = {value: rho.reset(qubits[:1]) for value, rho in branches.items()}
        elif kind == "if" and depth < 2:
            number = int(rng.integers(4))
            condition, holds = [
                ((register, number), {number}),
                ((register[bit], number % 2), {v for v in range(4) if v >> bit & 1 == number % 2}),
                (expr.bit_xor(register[0], register[1]), {1, 2}),
                (expr.less(register, number), set(range(number))),
                (expr.logic_or(expr.bit_not(register[0]), expr.index(register, 1)), {0, 2, 3}),
            ][rng.integers(5)]
            taken = {value: rho for value, rho in branches.items() if value in holds}
            other = {value: rho for value, rho in branches.items() if value not in holds}
            with circuit.if_test(condition) as otherwise:
                taken = grow(circuit, taken, rng, 2 - depth, depth + 1)
            with otherwise:
                other = grow(circuit, other, rng, rng.integers(2), depth + 1)
            for value, rho in [*taken.items(), *other.items()]:
                after[value] += rho
        else:
            gate = [
                lib.UGate(*rng.uniform(0, 3, 3)),
                lib.CUGate(*rng.uniform(0, 3, 4)),
                lib.UnitaryGate(random_unitary(2, seed=rng)),
                lib.RZZGate(0.7),
                lib.CXGate(),
                lib.HGate(),
            ][rng.integers(6)]
            targets = qubits[: gate.num_qubits]
            circuit.append(gate, targets)
            after = {value: rho.evolve(gate, targets) for value, rho in branches.items()}
        branches = dict(after)
    return branches


@pytest.mark.parametrize("seed", range(100, 140))
def test_random_dynamic_circuits(seed, assert_state, reduced):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(3, 2)
    circuit.unitary(random_unitary(4, seed=rng), [0, 1])
    circuit.unitary(random_unitary(4, seed=rng), [1, 2])
    branches = grow(circuit, {0: DensityMatrix(circuit)}, rng, 6)
    expected = DensityMatrix(sum(rho.data for rho in branches.values()))
    circuit.x(range(3))  # So that no measurement is final.
    qubits = rng.permutation(3)[: rng.integers(1, 4)]
    assert_state(
        load_state(circuit, qubits), reduced(expected.evolve(lib.PauliGate("XXX")), qubits)
    )


def test_a_measured_qubit_that_is_traced_out_needs_no_record():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    preparation = load_state(circuit, 1).preparation()
    assert preparation.circuit.count_ops() == {"h": 1, "cx": 1}
    assert preparation.circuit.num_qubits == 2


def test_repeated_measurements_share_one_extra_qubit(assert_state):
    circuit = QuantumCircuit(1, 1)
    for _ in range(30):
        circuit.measure(0, 0)
        circuit.ry(0.2, 0)
    state = load_state(circuit)
    length = np.cos(0.2) ** 29
    x, z = length * np.sin(0.2), length * np.cos(0.2)
    assert_state(state, np.array([[1 + z, x], [x, 1 - z]]) / 2)
    assert state.preparation().circuit.num_qubits == 2


def test_switch(assert_state):
    bits = ClassicalRegister(2)
    circuit = QuantumCircuit(QuantumRegister(3), bits)
    circuit.h([0, 1])
    circuit.measure([0, 1], bits)
    with circuit.switch(bits) as case:
        with case(0, 2):
            circuit.x(2)
        with case(1):
            pass
        with case(CASE_DEFAULT):
            circuit.h(2)
    assert_state(load_state(circuit, 2), np.array([[3, 1], [1, 5]]) / 8)


def test_loops_and_boxes_are_unrolled(assert_state):
    circuit, plain = QuantumCircuit(2), QuantumCircuit(2)
    with circuit.for_loop(range(1, 4)) as step, circuit.box():
        circuit.ry(step / 5, 1)
        circuit.cx(1, 0)
    for step in range(1, 4):
        plain.ry(step / 5, 1)
        plain.cx(1, 0)
    assert_state(load_state(circuit), Statevector(plain).to_operator().data)


def test_endless_loops_are_refused(assert_refused):
    circuit = QuantumCircuit(1, 1)
    with circuit.while_loop((0, 0)):
        circuit.measure(0, 0)
    assert_refused(circuit, "while loop")
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(10**12)):
        circuit.x(0)
    assert_refused(circuit, "too many gates")


def test_stores_and_variables(assert_state):
    bits = ClassicalRegister(5)
    circuit = QuantumCircuit(QuantumRegister(6), bits)
    circuit.ry(1.0, range(5))
    circuit.measure(range(5), bits)
    parity = circuit.add_var("parity", False)
    for bit in bits:
        circuit.store(parity, expr.bit_xor(parity, bit))
    with circuit.if_test(parity):
        circuit.x(5)
    state, bias = load_state(circuit, 5), np.cos(1.0) ** 5
    np.testing.assert_allclose(
        state.density_matrix(), np.diag([1 + bias, 1 - bias]) / 2, atol=1e-12
    )
    # Working out a value that no gate depends on leaves the measurements final.
    circuit.data.pop()
    assert_state(load_state(circuit, 0), DensityMatrix([np.cos(0.5), np.sin(0.5)]).data)
