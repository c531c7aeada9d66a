import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, QuantumRegister

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import load_state

STATE = load_state(QuantumCircuit(QuantumRegister(2, "a"), QuantumRegister(3, "data")))


@pytest.mark.parametrize(
    ("selection", "qubits"),
    [
        (0, (0,)),
        (np.int64(3), (3,)),
        ("3,0", (3, 0)),
        (" 1 - 3, 0 ", (1, 2, 3, 0)),
        ("data,a[1]", (2, 3, 4, 1)),
        ("data[1-2]", (3, 4)),
        (["a", 4], (0, 1, 4)),
        (range(2), (0, 1)),
    ],
)
def test_forms(selection, qubits):
    assert load_state(STATE, selection).qubits == qubits


def test_a_subsystem_counts_within_its_parent():
    parent = STATE.subsystem("data,0")
    assert parent.subsystem("3,0").qubits == (0, 2)
    assert parent.subsystem("data[1]").qubits == (3,)
    with pytest.raises(InputError, match="names no qubit"):
        parent.subsystem("a")


@pytest.mark.parametrize(
    ("selection", "cause"),
    [
        (5, "qubit 5 is out of range"),
        ("0-99999999999", "out of range"),
        ("a[2]", "register a has qubits 0 to 1"),
        ("a,1", "qubit 1 is named twice"),
        ("3-1", "backwards"),
        (-1, "names no qubit"),
        ("b", "(a, data)"),
        ([], "no qubits are chosen"),
        (0.5, "not 0.5"),
        (True, "not True"),
        (np.array(1.5), "not 1.5"),
    ],
)
def test_refusals(selection, cause, assert_refused):
    assert_refused(STATE, cause, selection)


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text("0147-, a[]\n²", max_size=8))
def test_any_text_is_distinct_qubits_or_one_line(text):
    try:
        qubits = STATE.subsystem(text).qubits
        outcome = 0 < len(qubits) == len(set(qubits) & set(range(5)))
    except InputError as error:
        outcome = str(error).isprintable()
    assert outcome
