"""OpenQASM 2, OpenQASM 3 and QPY."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import DensityMatrix

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import load_state

EXAMPLES = Path(__file__).parents[2] / "circuits" / "examples"
TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2]; creg c[2];\n'
THREE = 'OPENQASM 3;\ninclude "stdgates.inc";\nqubit[2] q; bit[2] c;\n'
ONE = np.diag([0, 1])


def qpy_bytes(circuits, **options):
    file = io.BytesIO()
    qpy.dump(circuits, file, **options)
    return file.getvalue()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("name", "dump"), [("a.qasm", qasm2.dumps), ("b.qasm", qasm3.dumps), ("c.QPY", qpy_bytes)]
)
def test_what_qiskit_writes(seed, name, dump, write, assert_state, reduced):
    circuit = random_circuit(4, 4, max_operands=3, seed=seed)
    expected = reduced(DensityMatrix(circuit), [2, 0])
    circuit.measure_all()
    assert_state(load_state(write(name, dump(circuit)), "2,0"), expected)


@pytest.mark.parametrize(
    "text",
    [
        TWO + "sx q[1]; sx q[1]; u0(3) q[0]; delay(5) q[0]; swap q[0], q[1];",
        TWO + "gate rzz(t) a, b { x a; }\nrzz(0.1) q[0], q[1];",
        TWO + "opaque delay(t) a; gate flip a { x a; } delay(1) q[1]; flip q[0];",
        TWO + "gate g(r, ecr) s { rx(r + ecr) s; } g(pi, 0) q[0];",
        TWO + "qreg Flag[1]; global_phase(0.1); x Flag; cx Flag[0], q[0];",
        THREE + "for i in [0:0] x q[i];",
        TWO + "qreg p[1]; x p; cswap p[0], q[0], q[1]; x q[0];",
        TWO + "x q[1]; measure q[1] -> c[1]; if (c == 2) x q[0];",
        TWO.removeprefix("OPENQASM 2.0;") + "x q[0]; // qreg big[99999];",
        THREE.removeprefix("OPENQASM 3;") + "/* x q;\n */ x q[0];",
        THREE + "x q[1]; c[1] = measure q[1]; if (c[1] == 1) x q[0]; if (c[0] != 0) h q[0];",
        THREE + "bit b = 0; x q[1]; b = measure q[1]; if (b == 0) h q[0]; else x q[0];",
        THREE + "x q[1]; c = measure q; if (uint[2](c) == 2) x q[0];",
        THREE + "const int n = 2 ** 2; for int i in [1:n] { ry(2 * arccos(0) / n) q[0]; }",
        THREE + "const float t = 1; gate g(t) a { rx(t) a; } g(pi + 1 / 2) q[0];",
        THREE + "x q[1]; for int i in [1:-1:1] { for uint j in {i - 1} { cx q[i], q[j]; } }",
        THREE + "for int i in [0:2] { rx(i * pi / 3) q[0]; }",
        THREE + "qubit[5] r; x r;" + "ctrl @ " * 5 + "x r[0], r[1], r[2], r[3], r[4], q[0];",
        THREE + "negctrl @ inv @ pow(2) @ sx q[1], q[0];",
    ],
)
def test_programs_that_flip_qubit_0(text, write, assert_state):
    saved = text.replace("\n", "\r\n").encode("utf-8-sig")
    assert_state(load_state(write("flip.qasm", saved), 0), ONE)


def test_registers_keep_their_declared_names(write, assert_state):
    path = write("names.qasm", THREE + "qubit flag; qubit[2] Data; x flag; x Data[1];")
    assert_state(load_state(path, "flag"), ONE)
    assert_state(load_state(path, "Data[1]"), ONE)


def test_includes(write, assert_state, assert_refused):
    write("gates.inc", "// Our gates.\ngate flip a {\n x a;\n}\n")
    assert_state(load_state(write("a.qasm", TWO + 'include "gates.inc";\nflip q;'), 0), ONE)
    assert_refused(write("b.qasm", TWO + 'include "gates.inc";\nflop q;'), "line 5")
    assert_refused(write("c.qasm", TWO + 'include "c.qasm";'), "included twice")
    assert_refused(write("d.qasm", TWO + 'include "lost.inc";'), "lost.inc: no such file")


def definitions(levels, calls):
    steps = (f"gate g{i + 1} a {{ {f'g{i} a; ' * calls}}}" for i in range(levels))
    return "gate g0 a { x a; }" + "".join(steps) + f"g{levels} q[0];"


@pytest.mark.parametrize("head", [TWO, THREE], ids=["2", "3"])
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("h r[0];", "line 4"),
        ("h q[0] ?;", "line 4"),
        ("h q[0]\nh q[1];", "line 5"),
        ("rx(1 / 0) q[0];", "line 4"),
        ("qreg r[99999999999];", "too many qubits"),
        ("creg r[99999999999];", "too many classical bits"),
        ("qreg r[900];" + "h r;" * 2000, "too many gates"),
        (definitions(40, 2), "too many gates"),
        (definitions(60, 1), "nested gate definitions"),
        ("rx(" + "(" * 5000 + "1" + ")" * 5000 + ") q;", "nested brackets"),
        ("rx(" + "-" * 50_000 + "1) q;", "too many operators"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_in_both_versions(head, body, cause, write, assert_refused):
    assert_refused(write("bad.qasm", head + body), cause)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TWO + "opaque box a; box q[0];", "'box' has no definition"),
        (THREE + "input float a; rx(a) q[0];", "unbound parameters (a)"),
        (THREE + "qubit[1000 * 1000 * 1000] r;", "too many qubits"),
        (THREE + "for int i in [0:1000000000] { x q; }", "too many gates"),
        (THREE + "ctrl(100000) @ x q;", "too many controls"),
        (
            THREE + "pow(1000000000) @ gpi(1) q; pow(1000000000) @ pswap(1) q[0], q[1];",
            "many gates",
        ),
        (THREE + "x q[0];" * 20_001, "too many OpenQASM 3 statements"),
        ("x $99999999999;", "too many qubits"),
        ("OPENQASM 4;", "versions are 2 and 3"),
        ("// Nothing yet.", "no qubits"),
    ],
    ids=lambda text: text[-20:],
)
def test_other_refusals(text, cause, write, assert_refused):
    assert_refused(write("bad.qasm", text), cause)


def test_qpy_with_several_circuits(write, assert_state, assert_refused):
    flip = QuantumCircuit(1)
    flip.x(0)
    data = qpy_bytes([QuantumCircuit(1), flip])
    assert_state(load_state(f"{write('two.qpy', data)}[1]"), ONE)
    assert_refused(write("two.qpy", data), "holds 2 circuits")
    assert_refused(write("cut.qpy", data[:-20]), "not a valid QPY file")
    assert load_state(write("text.qpy", TWO)).num_qubits == 2  # The content decides.


@pytest.mark.parametrize("version", [qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION])
def test_qpy_sizes_are_checked_before_loading(version, write, assert_refused):
    data = qpy_bytes(QuantumCircuit(77), version=version)
    assert load_state(write("good.qpy", data)).num_qubits == 77
    huge = data.replace((77).to_bytes(4), (2**31).to_bytes(4), 1)
    assert_refused(write("huge.qpy", huge), "too many qubits")


@pytest.mark.parametrize("name", ["mid_circuit_measurement.qasm", "two_registers.qasm"])
@pytest.mark.parametrize("seed", range(25))
def test_a_damaged_program_is_a_state_or_one_line(name, seed, write):
    rng = np.random.default_rng(seed)
    tokens = re.findall(r"\w+|\W", re.sub("//.*", "", (EXAMPLES / name).read_text()))
    tokens[rng.integers(len(tokens))] = rng.choice([*tokens, "9" * 30])
    try:
        matrix = load_state(write(name, "".join(tokens)), 0).density_matrix()
        outcome = DensityMatrix(matrix).is_valid()
    except InputError as error:
        outcome = str(error).isprintable()
    assert outcome
