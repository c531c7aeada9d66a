"""OpenQASM as other tools write it, and the classical side of version 3."""

import operator

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, random_statevector, random_unitary
from scipy.linalg import expm, fractional_matrix_power

from qsvt_cutoff.programs.program import GATES
from qsvt_cutoff.programs.to_qiskit import CLASSES
from qsvt_cutoff.states import load_state

ONE, X, Y, Z = np.eye(2), *np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
HEADS = {
    2: 'OPENQASM 2.0;\ninclude "hqslib1.inc";\nqreg q[4];\n',
    3: "OPENQASM 3.0;\nqubit[4] q;\n",
}
START = "".join(f"u3({i + 0.5}, {i}, 1) q[{i}];\ncx q[{i}], q[{(i + 1) % 4}];\n" for i in range(4))
RHO = DensityMatrix(qasm2.loads('include "qelib1.inc"; qreg q[4];' + START))


def turn(generator, angle):
    return expm(-0.5j * angle * generator)


def axis(angle):
    return np.cos(angle) * X + np.sin(angle) * Y


@pytest.fixture
def after(write):
    def after(body, version=3):
        """The density matrix after the body has acted on RHO."""
        return load_state(write("a.qasm", HEADS[version] + START + body)).density_matrix()

    return after


@pytest.mark.parametrize("version", [2, 3])
def test_standard_gates_need_no_definition(version, after):
    body, expected = "", RHO
    for name in GATES:
        gate = get_standard_gate_name_mapping()[name]
        angles, qubits = [0.3, 0.5, 0.7, 1.1][: len(gate.params)], [2, 0, 3, 1][: gate.num_qubits]
        body += f"{name}({str(angles)[1:-1]}) {', '.join(f'q[{q}]' for q in qubits)};\n"
        expected = expected.evolve(CLASSES[name](*angles), qubits)
    expected = expected.evolve(CLASSES["x"]().control(3, annotated=False), [0, 1, 2, 3])
    for last in ("c3x", "mcx"):
        found = after(f"{body.replace('()', '')}{last} q[0], q[1], q[2], q[3];", version)
        np.testing.assert_allclose(found, expected, atol=1e-9)


# The matrices of the makers' manuals, with the first qubit most significant.
BRAKET = {
    "si": np.diag([1, -1j]),
    "ti": np.diag([1, np.exp(-0.25j * np.pi)]),
    "v": fractional_matrix_power(X, 0.5),
    "vi": fractional_matrix_power(X, 0.5).conj().T,
    "i": ONE,
    "gpi(0.3)": axis(0.3),
    "gpi2(0.3)": turn(axis(0.3), np.pi / 2),
    "prx(0.3, 0.5)": turn(axis(0.5), 0.3),
    "cnot": np.eye(4)[[0, 1, 3, 2]],
    "cphaseshift01(0.3)": np.diag(np.exp([0, 0.3j, 0, 0])),
    "cphaseshift00(0.3)": np.diag(np.exp([0.3j, 0, 0, 0])),
    "pswap(0.3)": np.diag(np.exp([0, 0.3j, 0.3j, 0]))[[0, 2, 1, 3]],
    "xy(0.3)": turn(np.kron(X, X) + np.kron(Y, Y), -0.15),
    "ms(0.1, 0.5, 0.9)": turn(np.kron(axis(0.1), axis(0.5)), 0.9),
    "pow(0.3) @ h": fractional_matrix_power((X + Z) / np.sqrt(2), 0.3),
    "inv @ pow(0.5) @ ms(0.1, 0.5, 0.9)": turn(np.kron(axis(0.1), axis(0.5)), -0.45),
    "pow(-2) @ gpi2(0.3)": turn(axis(0.3), -np.pi),
    "inv @ ms(0.1, 0.5, 0.9)": turn(np.kron(axis(0.1), axis(0.5)), -0.9),
    "negctrl @ gphase(0.3)": np.diag(np.exp([0.3j, 0])),
}
QUANTINUUM = {
    "U1q(0.3, 0.5)": turn(axis(0.5), 0.3),
    "Rz(0.3)": turn(Z, 0.3),
    "ZZ()": turn(np.kron(Z, Z), np.pi / 2),
    "Rxxyyzz(0.1, 0.5, 0.9)": turn(
        0.1 * np.kron(X, X) + 0.5 * np.kron(Y, Y) + 0.9 * np.kron(Z, Z), 1
    ),
    "order2": np.eye(4),
}


@pytest.mark.parametrize("call", [*BRAKET, *QUANTINUUM])
def test_gates_of_other_tools(call, after):
    matrix = (BRAKET | QUANTINUUM)[call]
    qubits = [2, 0][: len(matrix) // 2]
    operands = ", ".join(f"q[{qubit}]" for qubit in qubits)
    found = after(f"{call} {operands};", 3 if call in BRAKET else 2)
    np.testing.assert_allclose(found, RHO.evolve(matrix, qubits[::-1]), atol=1e-9)
    controlled = np.kron(np.diag([1, 0]), np.eye(len(matrix))) + np.kron(np.diag([0, 1]), matrix)
    found = after(f"ctrl @ {call} q[3], {operands};")
    np.testing.assert_allclose(found, RHO.evolve(controlled, [*qubits[::-1], 3]), atol=1e-9)


U = random_unitary(4, seed=1).data


def spelled(matrix):
    return str(matrix.tolist()).replace("j", "im").replace("(", "").replace(")", "")


@pytest.mark.parametrize(
    ("pragma", "operators"),
    [
        (
            "noise pauli_channel(0.1, 0.2, 0.3)",
            np.sqrt([0.4, 0.1, 0.2, 0.3])[:, None, None] * [ONE, X, Y, Z],
        ),
        ("noise amplitude_damping(0.36)", [[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]]),
        ("noise generalized_amplitude_damping(0.36, 0)", [[[0.8, 0], [0, 1]], [[0, 0], [0.6, 0]]]),
        (
            "noise two_qubit_dephasing(0.75)",
            [np.kron(a, b) / 2 for a in (ONE, Z) for b in (ONE, Z)],
        ),
        (
            f"noise kraus({spelled(0.6 * U)}, {spelled(0.8 * np.eye(4))})",
            [0.6 * U, 0.8 * np.eye(4)],
        ),
        (f"unitary({spelled(U)})", [U]),
        ("result expectation z", [ONE]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_pragmas_of_braket(pragma, operators, after):
    qubits = [2, 0][: len(operators[0]) // 2]
    found = after(f"#pragma braket {pragma} {', '.join(f'q[{qubit}]' for qubit in qubits)}\n")
    expected = RHO.evolve(Kraus([np.array(matrix) for matrix in operators]), qubits[::-1])
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("dump", [qasm2.dumps, qasm3.dumps])
def test_a_scheduled_circuit(dump, write, reduced):
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx([0, 1], [1, 2])
    target = GenericBackendV2(3, ["rz", "sx", "ecr"], seed=1).target
    scheduled = transpile(circuit, target=target, scheduling_method="alap", optimization_level=0)
    assert "delay" in scheduled.count_ops()
    state = load_state(write("a.qasm", dump(scheduled)))
    np.testing.assert_allclose(state.density_matrix(), DensityMatrix(circuit), atol=1e-9)


def conditioned(angle_of):
    """The state of qubit 3 if it turns by `angle_of(c)`, with c measured on the other qubits."""
    total = 0
    for value in range(8):
        branch = RHO.evolve(Operator(np.diag(np.arange(8) == value)), [0, 1, 2])
        total += branch.evolve(turn(Y, angle_of(value)), [3]).data.reshape(2, 8, 2, 8)
    return np.trace(total, axis1=1, axis2=3)


@pytest.mark.parametrize(
    ("body", "angle_of"),
    [
        ("if (c != 0) ry(1) q[3];", bool),
        ("if (c[0] && !c[1] || c[2] == 1) ry(1) q[3];", lambda c: c % 4 == 1 or c > 3),
        ("if (c[0] ^ c[1] ^ c[2]) ry(1) q[3]; else ry(2) q[3];", lambda c: 2 - c.bit_count() % 2),
        ('if (c == "110") ry(1) q[3];', lambda c: c == 6),
        ("if (int[3](c) == 6) ry(1) q[3];", lambda c: c == 6),
        ("if (int[3](c) < 0) ry(1) q[3];", lambda c: c > 3),
        ("if ((c & 5) == 4 || ~c[1:2] == 3) ry(1) q[3];", lambda c: c & 5 == 4 or c < 2),
        ("if (popcount(c) >= 2) ry(1) q[3];", lambda c: c.bit_count() > 1),
        ("ry(0.3 * uint(c >> 1)) q[3];", lambda c: 0.3 * (c >> 1)),
        ("float t = 0.5; if (c[0]) { t += 1; } ry(t) q[3];", lambda c: 0.5 + c % 2),
        ("bit b = c[0]; if (c[1]) b ^= c[2]; if (b) ry(1) q[3];", lambda c: (c ^ (c > 5)) % 2),
        (
            "switch (int(c)) { case 1, 4 { ry(1) q[3]; } case 2 { } default { ry(2) q[3]; } }",
            lambda c: {1: 1, 4: 1, 2: 0}.get(c, 2),
        ),
        (
            "def look(qubit[2] a, int k) -> bit { return measure a[k]; }\n"
            "def f(float t, qubit a) { ry(t) a; }\nif (look(q[1:2], 1)) f(1, q[3]);",
            lambda c: c > 3,
        ),
        (
            "array[float, 3] t = {0.1, 0.2, 0.4}; let r = q[3] ++ q[0]; int n = 0;\n"
            "while (true) { if (n == sizeof(t)) break; if (c[n]) ry(t[n]) r[0]; n += 1; }",
            lambda c: c / 10,
        ),
        (
            "duration d = 2 * 10ns; stretch s; box { delay[d] q; ry(1) q[-1]; } end; x q;",
            lambda c: 1,
        ),
    ],
    ids=lambda value: str(value)[:30] if isinstance(value, str) else "",
)
def test_classical_control(body, angle_of, write):
    text = f"{HEADS[3]}{START}bit[3] c;\nc = measure q[0:2];\n{body}"
    found = load_state(write("a.qasm", text), 3).density_matrix()
    np.testing.assert_allclose(found, conditioned(angle_of), atol=1e-9)


@pytest.mark.parametrize("symbol", ["==", "!=", "<", "<=", ">", ">="])
def test_comparisons_in_version_2(symbol, write):
    relation = getattr(
        operator, {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}[symbol]
    )
    measures = "".join(f"measure q[{i}] -> c[{i}];" for i in range(3))
    body = f"creg c[3]; creg d[3]; opaque delay(t) a; {measures} d = c ^ 1; delay(1) q[3];"
    path = write("a.qasm", f"{HEADS[2]}{START}{body} if (d {symbol} 5) ry(1 / 2 * 2^2) q[3];")
    expected = conditioned(lambda c: 2 * relation(c ^ 1, 5))
    np.testing.assert_allclose(load_state(path, 3).density_matrix(), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("condition", "chance"),
    [("c != 0", 1 - 2**-30), (" ^ ".join(f"c[{i}]" for i in range(30)), 0.5), ("c < 2**28", 0.25)],
    ids=["any", "parity", "less"],
)
def test_a_condition_on_many_bits(condition, chance, write):
    text = f"qubit[30] q; qubit t; bit[30] c; h q; c = measure q; if ({condition}) x t;"
    found = load_state(write("a.qasm", text), "t").density_matrix()
    np.testing.assert_allclose(found, np.diag([1 - chance, chance]), atol=1e-12)


@pytest.mark.parametrize(
    ("body", "quoted"),
    [
        ("ry(2 * arccos(sqrt(1/5))) q[0];", "1/5 on line 3 is 0"),
        ("ry(3/2*pi) q[0];", "3/2 on line 3 is 1"),
        ("const int n = 3;\nconst float t = (n + 1) / n;\nry(t) q[0];", "4/3 on line 4"),
        ("gate g a {\nry(1 / 2) a; }\ng q;", "1/2 on line 4"),
        ("pow(1/2) @ x q[0];", "1/2"),
        ("ry(pi / 2) q[3 / 2]; ry(4 / 2) q[0]; const int n = 3 / 2; ry(n) q[0];", None),
        ("gate g(t) a { ry(t / 2) a; } g(1) q[0]; int n = 5; n /= 2;", None),
    ],
)
def test_a_division_that_drops_a_remainder(body, quoted, write):
    notices = load_state(write("a.qasm", HEADS[3] + body)).notices
    assert quoted in notices[0] if quoted else notices == ()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("bit b = measure q[0]; while (b) { b = measure q[0]; }", "no fixed length"),
        ("for int i in [0:3] { bit b = measure q[0]; if (b) break; }", "depends on a measurement"),
        ("bit b = measure q[0]; x q[b];", "depends on a measurement"),
        ("def f() { f(); } f();", "levels of nested"),
        ("extern f(int) -> int; int n = f(1);", "'f' has no definition"),
        ("int n = 3; for int i in [0:99] { n *= n; }", "too large"),
        ("cx q[0], q[0];", "one qubit twice"),
        ("x q[4];", "out of range"),
        ("rx q[0];", "takes 1 angle, not 0"),
        ("x $0;", "mixes declared"),
        ("#pragma braket noise leakage(0.1) q[0]\n", "not known"),
        ("#pragma braket noise bit_flip(1.1) q[0]\n", "probabilities"),
        ("#pragma braket unitary([[1, 1], [0, 1]]) q[0]\n", "not unitary"),
    ],
)
def test_refusals(body, cause, write, assert_refused):
    assert_refused(write("bad.qasm", HEADS[3] + body), cause)


@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps])
def test_qiskit_exports_arguments_that_are_no_angles(dumps, write):
    circuit = QuantumCircuit(3)
    for seed, qubits in enumerate([[0, 2], [1]]):
        circuit.prepare_state(random_statevector(2 ** len(qubits), seed=seed), qubits)
    circuit.pauli("XY", [0, 1])
    found = load_state(write("a.qasm", dumps(circuit))).density_matrix()
    np.testing.assert_allclose(found, DensityMatrix(circuit), atol=1e-9)


@pytest.mark.parametrize("state", [random_statevector(4, seed=0), [0.6, 0, 0, 0.8], "+r", 2])
def test_qiskit_exports_initialize_as_a_gate_with_resets(state, write):
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 2)
    circuit.initialize(state, [1, 0])
    found = load_state(write("a.qasm", qasm2.dumps(circuit))).density_matrix()
    np.testing.assert_allclose(found, DensityMatrix(circuit), atol=1e-9)


@pytest.mark.parametrize(
    "body",
    [
        "gphase(0.3) q[0];\ngphase(0.3) ;",  # PennyLane
        "creg m[1];\nx q[0];  // Invert the following measurement\n"
        "measure q[0] -> m[0];\nx q[0];  // Undo the inversion\n",  # Cirq
    ],
)
def test_exports_that_leave_the_state_alone(body, after):
    np.testing.assert_allclose(after(body, 2), RHO, atol=1e-9)
