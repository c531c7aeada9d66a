"""OpenQASM 3's classical types and operators: the specification's value, or a refusal by name."""

import io
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.circuit.classical import expr, types

from qsvt_cutoff import limits
from qsvt_cutoff.states import load_state

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit t; qubit[8] q;\n'


@pytest.fixture
def flipped(write):
    def flipped(body, head=HEAD):
        """The chance that the first qubit ends in |1⟩."""
        return load_state(write("a.qasm", head + body), 0).density_matrix()[1, 1].real

    return flipped


@pytest.mark.parametrize(
    ("declarations", "expression", "value"),
    [
        ("uint[2] a = 1;", "~a", 2),
        ("uint[4] a = 1;", "~(a + 1)", 13),
        ("int[4] a = 1;", "~a", -2),
        ("const uint[3] a = 5;", "a << 1", 2),
        ("uint[3] a = 5; a <<= 1;", "a >> 1", 1),
        ("uint[4] a = 4;", "a[-2]", 1),
        ('int[8] a = 15; a[4:7] = "1010";', "a", -81),
        ("uint[8] a = 0; a[-1] = 1;", "a", 128),
        ("uint[2] a = 7;", "a", 3),
        ("uint[2] a = 3; uint[4] b = 3;", "a + b", 6),
        ("uint[2] a = 3;", "int(a) + 1", 4),
        ("uint[2] a = 3;", "2 ** a", 8),
        ('bit[4] a = "1001"; bit b = 1;', "a << b", 2),
        ('bit[2] a = "11";', "int[8](a) << 2", 12),
        ("", "floor(2.5) / 4", 0.5),
        ("", "ceiling(2.5) / 4", 0.75),
        ("", "int(-2.5)", -2),
        ("", "-6 / 3", -2),
        ("float[32] a = 16777217;", "a", 16777216),
        ("array[int, 2, 2] a = {{1, 2}, {3, 4}};", "a[1, 0] + a[0][1]", 5),
        ("array[uint[2], 1] a = {1};", "~a[0]", 2),
        ("def f(uint[2] a) -> uint[3] { return ~a; }", "~f(1)", 5),
        ("const duration d = 1ns; stretch s; duration e; e = d / 2; delay[e + s] t;", "1", 1),
    ],
)
def test_values(declarations, expression, value, flipped):
    assert flipped(f"{declarations} if (float({expression}) == {value}) x t;") == 1


@pytest.mark.parametrize(
    ("expression", "function"),
    [
        ("~uint[5](c)", lambda c: 31 - c),
        ("~int[5](c)", lambda c: -1 - c),
        ("int(c) << 2", lambda c: 4 * c),
        ("uint[4](c) << 2", lambda c: 4 * c % 16),
        ("c << c[0]", lambda c: (c << c % 2) % 8),
        ("~(uint[5](c) + 1)", lambda c: 30 - c),
        ("~(c & uint[4](6))", lambda c: 15 - (c & 6)),
        ("int[3](c)[-1]", lambda c: c // 4),
        ("c[0] + c[1] + c[2]", int.bit_count),
    ],
)
def test_values_of_measured_bits(expression, function, flipped):
    body = f"bit[3] c; h q; c = measure q[0:2]; ry(0.1 * ({expression})) t;"
    assert flipped(body) == pytest.approx(
        np.mean([np.sin(function(c) / 20) ** 2 for c in range(8)])
    )


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("angle[4] a = pi;", "type angle[4] is not supported; use float"),
        ("ry(angle(1.0)) t;", "type angle"),
        ("def f(angle a) { } f(1.0);", "type angle"),
        ("for angle a in {1.0} { }", "type angle"),
        ("array[angle, 1] a = {1.0};", "type angle"),
        ("complex[float] z;", "type complex"),
        ("ry(2im) t;", "'2.0im' is not supported"),
        ("float[16] a = 1;", "type float[16]"),
        ("duration a = 1ns; duration b = 4ns; ry(a / b) t;", "duration"),
        ("const duration a = 1ns; if (a > a) x t;", "duration"),
        ("ry(1ns / 4ns) t;", "duration"),
        ("ry(durationof({x t;}) / 1dt) t;", "duration"),
        ("bit[2] c; let d = c[0:1];", "alias"),
        ("bit[2] c; let d = c;", "alias"),
        ("array[int, 2, 2] a = {{1, 2}, {3, 4}}; int n = a[0:1, 1][0];", "slice of an array"),
        ("array[int, 2] a = {1, 2}; int n = a[{1, 0}][0];", "slice of an array"),
        ("array[int, 2] a = {1, 2}; a[0] = 2;", "assignment to an array"),
        ("array[int, 2] a;", "with its values"),
        ("array[int, 3] a = {1, 2};", "declared shape"),
        ("array[int, 1, 2] a = {{1, 2}}; int n = sizeof(a, 1);", "'sizeof(a, 1)'"),
        ("uint[2] a = 3; if (a + a > 3) x t;", "6 overflows the type uint[2]"),
        ("uint a = 0; if (a - 1 < 0) x t;", "-1 overflows the type uint"),
        ("uint[8] a = 1; int[8] b = -1; if (b < a) x t;", "overflows the type uint[8]"),
        ("int[4] a = 7; a += 1;", "8 overflows the type int[4]"),
        ("uint a = 1; if (~a == 2) x t;", "integers with a width"),
        ("int a = 4; if (a[-2]) x t;", "integers with a width"),
        ("float a = 1; if (a[0]) x t;", "integers with a width"),
        ("int a = -7 / 2;", "dividing -7 by 2"),
        ("int a = -7 % 2;", "dividing -7 by 2"),
        ("int a = mod(7, -2);", "dividing 7 by -2"),
        ("int[4] a = -1; int n = popcount(a);", "overflows"),
        ('bit[2] c = "01"; c = rotl(c, 1);', "'rotl'"),
        ("bit[2] c = measure q;", "does not fit the type bit[2]"),
        ("bit[2] c; c[0] = 2;", "does not fit the type bit[1]"),
        ("x q[0, 1];", "one index"),
        ("x q[2:1];", "2:1 is empty"),
        ("x q[-9:1];", "out of range"),
        ("for int i in [0:] x t;", "not supported"),
        ("def f(qubit a) -> bit { x a; return 1; } if (false && f(t)) x q;", "a call after &&"),
        ("def f(qubit a) { s a; } inv @ f t;", "takes no ctrl, inv or pow"),
        ("switch (1) { case 1 { x t; } case 1 { x t; } }", "case 1 twice"),
        ("cal { play(frame, wave); }", "plays pulses"),
        ("#pragma braket nois bit_flip(0.1) t\n", "not known"),
    ],
)
def test_refusals_name_the_line_and_the_construct(body, cause, write, assert_refused):
    path = write("bad.qasm", HEAD + body)
    assert_refused(path, cause)
    assert_refused(path, "line 4")


@pytest.mark.parametrize(
    ("body", "notice"),
    [
        ("pragma vendor.noise 0.1\nx t;", "Line 4: the pragma 'vendor.noise 0.1' was ignored."),
        ("@vendor.noise 0.1\nx t;", "the annotation @vendor.noise was ignored."),
        ("ctrl @ U(1, 2, 3) q[0], t;", "Qiskit's global phase"),
    ],
)
def test_assumptions_get_a_notice(body, notice, write):
    assert notice in load_state(write("a.qasm", HEAD + body)).notices[0]


def test_a_fractional_power_takes_the_principal_branch(flipped):
    # The phase 3π/2 is −π/2, whose half is −π/4.
    assert flipped("h t; pow(0.5) @ p(3 * pi / 2) t; h t;") == pytest.approx(np.sin(np.pi / 8) ** 2)


def test_what_qiskit_exports_of_its_typed_variables(write):
    circuit = QuantumCircuit(4, 3)
    circuit.h([1, 2, 3])
    circuit.measure([1, 2, 3], [0, 1, 2])
    wide = circuit.add_var("wide", expr.cast(expr.lift(circuit.cregs[0]), types.Uint(5)))
    circuit.store(wide, expr.bit_not(expr.shift_left(wide, 1)))
    with circuit.if_test(expr.greater(wide, 26)):  # 31 − 2c > 26 for three values of c.
        circuit.x(0)
    for source in (circuit, write("a.qasm", qasm3.dumps(circuit))):
        assert load_state(source, 0).density_matrix()[1, 1] == pytest.approx(3 / 8)


DEEP, MANY = limits.NESTING - 1, limits.OPERATORS - 2
SUM = "rx(pi" + " + 0" * MANY + ") t;"
CALLS = "".join(f"def f{i + 1}(qubit a) {{ f{i}(a); }}" for i in range(DEEP))


@pytest.mark.parametrize(
    "body",
    [
        SUM,
        "rx(" + "-" * MANY + "pi) t;",
        "rx(pi" + " ** 1" * MANY + ") t;",
        "inv @ " * MANY + "x t;",
        "if (true" + " && true" * MANY + ") x t;",
        "rx(" + "(" * DEEP + "pi" + ")" * DEEP + ") t;",
        "if (true) {" * DEEP + SUM + "}" * DEEP,
        "if (false) h t; else " * DEEP + "x t;",
        "for int i in {0} {" * DEEP + "x t;" + "}" * DEEP,
        "switch (0) { case 0 {" * (DEEP // 2) + "x t;" + "}}" * (DEEP // 2),
        f"def f0(qubit a) {{ x a; }} {CALLS} f{DEEP}(t);",
    ],
    ids=lambda body: body[:16],
)
def test_programs_at_the_limits_are_read(body, flipped):
    before = sys.getrecursionlimit()
    assert flipped(body) == pytest.approx(1)
    assert sys.getrecursionlimit() == before


@pytest.mark.parametrize(
    "angle", ["pi" + "+0" * MANY, "-" * MANY + "pi", "pi" + "^1" * MANY], ids=len
)
def test_version_2_at_the_limits(angle, flipped):
    head = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg r[1];'
    assert flipped(f"rx({angle}) r;", head) == pytest.approx(1)
    assert flipped(f"gate g(p) a {{ rx({angle.replace('pi', 'p')}) a; }} g(pi) r;", head) == 1


def test_a_circuit_at_the_limits(write):
    circuit = QuantumCircuit(1, 1)
    circuit.x(0)
    condition = expr.lift(circuit.clbits[0])
    for _ in range(MANY):
        condition = expr.logic_not(condition)
    for level in range(DEEP):
        inner, circuit = circuit, circuit.copy_empty_like()
        test = (circuit.clbits[0], 0) if level else expr.logic_not(condition)
        circuit.if_test(test, inner, [0], [0])
    assert load_state(circuit).density_matrix()[1, 1] == 1
    with limits.deep_stack():
        qpy.dump(circuit, file := io.BytesIO())
    assert load_state(write("a.qpy", file.getvalue())).density_matrix()[1, 1] == 1


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("if (true" + " && true" * 600 + ") x t;", "too many operators"),
        ("x q" + "[0]" * 600 + ";", "too many operators"),
        ("if (true) " * 60 + "x t;", "too many levels"),
        ("if (true) " * 1500 + "x t;", "nested"),
    ],
    ids=range(4),
)
def test_programs_past_the_limits_are_refused(body, cause, write, assert_refused):
    assert_refused(write("bad.qasm", HEAD + body), cause)
