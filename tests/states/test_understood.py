"""Every part of an input is understood, or the input is refused with its place and its cause."""

import itertools
import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit.quantum_info import (
    PTM,
    Clifford,
    Pauli,
    SparsePauliOp,
    StabilizerState,
    random_density_matrix,
    random_unitary,
)
from qiskit.result import Counts, QuasiDistribution

from qsvt_cutoff import InputError, estimate_entropy
from qsvt_cutoff.hamiltonians import load_hamiltonian
from qsvt_cutoff.states import load_state, restore_state, save_state

REAL, IMAGINARY = [[0.5, 0], [0, 0.5]], [[0, -0.5], [0.5, 0]]
MISSING = (
    "NaN nan -inf NA N/A <NA> null None Indeterminate Err:502 - -- ? (nan+nanj) 1/0 O.5 ０．１"
)
ERRORS = "#DIV/0! #N/A #VALUE! #NAME? #WERT! #NV #¡REF! #ДЕЛ/0! 1.#QNAN -1.#IND"


@pytest.mark.parametrize("cell", [*MISSING.split(), *ERRORS.split(), '""'])
def test_a_missing_value_anywhere_in_a_table(cell, write, assert_refused):
    for place in range(3):
        cells = ["0.9", "0.1"]
        cells.insert(place, cell)
        assert_refused(write("column", "\n".join(cells)), f"line {place + 1}")
        if cell != '""':  # Empty cells around a table are its margin.
            assert_refused(write("row", ",".join(cells)), "line 1")
    if cell != '""':
        assert_refused(write("first", f"{cell},{cell}\n0.9,0.1"), "line 1")


@pytest.mark.parametrize("value", [float("nan"), float("inf"), None, "x", True])
@pytest.mark.parametrize("part", ["real", "imag"])
@pytest.mark.parametrize("row", [0, 1])
def test_a_missing_value_in_either_part(value, part, row, write, assert_refused):
    parts = json.loads(json.dumps({"real": REAL, "imag": IMAGINARY}))
    parts[part][row][0] = value
    line = f"line {1 + (part == 'imag')}"
    assert_refused(write("a.json", json.dumps(parts).replace(' "imag', '\n"imag')), line)
    assert_refused(write("a.py", "\n".join(f"{k} = {v}" for k, v in parts.items())), line)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps({"real": REAL, "imag": None}), "'null' is not a number"),
        (json.dumps({"real": REAL, "imag": []}), "imag: the array is empty"),
        (json.dumps({"real": REAL, "imag": 0.5}), "differ in shape"),
        (json.dumps({"real": REAL, "imag": [[None] * 2] * 2}), "'null'"),
        (json.dumps({"imag": REAL}), "no real part"),
        ('[{"re": 1, "im": null}, {"re": 0, "im": 0}]', "'None' is not a number"),
        ("Real part\n0.5 0\n0 0.5\nImaginary part\nsee the other file", "Imaginary part"),
        ("rho = [[1, 0], [0, 0]]\nrho = 0.9 * rho + noise", "line 2"),
        ("rho = [[1, 0], [0, 0]]\nrho[0, 1] = x", "computes with rho"),
        ("rho = [[1, 0], [0, 0]]\nrho *= loss", "computes with rho"),
        ("psi = [0.6, 0, 0, 0.8]\nrho = ptrace(psi, 0)", "computes with psi"),
        ("tensor([1, 0], [0.6, 0.8])", "is not a number"),
        ("[complex(1, imag=0.2), 0]", "is not a number"),
        ("amplitude,phase\n0.6,0\n0.8,0.1\n0,0\n0,0", "'phase' is not an imaginary part"),
        ("value,error\n0.7,0.01\n0.2,0.01\n0.1,0.01", "'error' is not an imaginary part"),
        ("H 0\nCNOT 0 1", "OpenQASM"),
        ("H 0\nX 1", "OpenQASM"),
        ("p\n<0.01\n0.99", "line 2: '<0.01'"),
        ("p\nabout 0.6\n0.3\n0.1", "Line 2 was skipped as a title"),
        ("h 0\ncx 0,1", "OpenQASM"),
        ("qubits = [0, 1]\nH(q0)", "holds qubits, but no state"),
        ('{"rho": [1, 0], "rho": [0.5, 0.5]}', "a key twice"),
        ("X 0.6\nY 0.0\nZ 0.8", "labelled with Paulis"),
        ("II,ZZ\n0.5,0.5", "labelled with Paulis"),
        ("DECLARE ro BIT[2]\nRY(pi/2) 0\nCNOT 0 1\nMEASURE 0 ro[0]", "OpenQASM"),
        ("# noisy\nR 0 1\nX_ERROR(0.1) 0\nCX 0 1\nTICK\nM 0 1\nDETECTOR rec[-1]", "OpenQASM"),
        ("QUBIT_COORDS(0,1) 0\nREPEAT 2 {\n  CX 0 1\n}", "OpenQASM"),
        ("version 1.0\nqubits 2\nH q[0]\nCNOT q[0], q[1]", "OpenQASM"),
    ],
)
def test_nothing_is_skipped(text, cause, write, assert_refused):
    assert_refused(write("bad", text), cause)


def test_an_imaginary_part_is_never_left_behind(write, tmp_path):
    np.savez(tmp_path / "a.npz", a_re=REAL, a_im=IMAGINARY, b_re=REAL, b_im=np.zeros((2, 2)))
    np.savez(tmp_path / "b.npz", rho=REAL, rho_imag=IMAGINARY)
    untitled = write("c", "0.5 0\n0 0.5\nImaginary part\n0 -0.5\n0.5 0")
    for source in (tmp_path / "a.npz[a_re]", tmp_path / "b.npz", untitled):
        assert load_state(source).spectrum().values == pytest.approx([1])


def test_comments_and_other_fields_are_still_skipped(write):
    fields = {
        "basis": ["H", "V"],
        "log": ["run 5"],
        "note": None,
        "runs": [{"t": 0.5}],
        "p": [0.9, 0.1],
    }
    for text in (
        f"// saved\n{json.dumps(fields)}",
        'Report\n""\np\n0.9\n0.1',
        "#TODO\n# N/A, really!\n#####\nOperator: N/A\n0.9 #1\n0.1",
        json.dumps(fields),
    ):
        assert load_state(write("a", text)).spectrum().values == pytest.approx([0.9, 0.1])


def test_missing_values_in_python(assert_refused):
    assert_refused([0.9, None, 0.1], "entry [1] is not a finite number")
    assert_refused(np.ma.masked_array([0.5, 0.5], [0, 1]), "entry [1]")


@pytest.mark.parametrize(
    "counts",
    [
        '{"00": 512, "11": 488}',
        "{'00': 0.5, '11': 0.5}",
        '{"qubits": 1, "measurements": [{"kind": "swap", "counts": {"0": 3160, "1": 840}}]}',
        "outcome,count\n0,3160\n1,840",
        "00,512\n11,488",
        "00 512\n01 3\n10 5\n11 480",
        "00: 512\n11: 488",
        "0,3160\n1,840",
        "512\n488",
        "bitstring,probability\n00,0.5\n11,0.5",
        "outcome;frequency\n0;0,9\n1;0,1",
        {"00": 512, "11": 488},
        Counts({"0": 3, "1": 1}),
        QuasiDistribution({0: 0.5, 3: 0.5}),
        BitArray.from_counts({"0": 3, "1": 1}),
        [512, 488],
        "qubits,kind,outcome,count\n1,swap,0,3160\n1,swap,1,840\n",
    ],
    ids=lambda counts: str(counts)[:20],
)
def test_counts_are_pointed_to_their_own_command(counts, write, assert_refused):
    assert_refused(write("a", counts) if isinstance(counts, str) else counts, "from-counts")


def test_frequencies_are_a_spectrum_only_with_a_word(write, assert_refused):
    rows = "00,0.47\n01,0.02\n10,0.03\n11,0.48"
    headed = write("a.csv", f"bitstring,probability\n{rows}")
    assert_refused(headed, "--read-as spectrum")
    assert load_state(headed, read_as="spectrum").notices == ()
    for text in (rows, "|0> 0.9\n|1> 0.1", '{"probabilities": [0.9, 0.1]}'):
        assert "If they were measured" in load_state(write("b", text)).notices[0]


@pytest.mark.parametrize("shape", [(2, 2), (3, 3), (4, 2), (2, 4), (4, 4), (3, 8)])
@pytest.mark.parametrize("second", [0.04, 0.6])
def test_the_diagonal_of_an_svd(shape, second, assert_refused):
    matrix = np.zeros(shape)
    matrix[0, 0], matrix[1, 1] = np.sqrt(1 - second**2), second
    assert_refused(matrix, "--read-as schmidt")
    values = load_state(matrix, read_as="schmidt").spectrum().values
    assert values == pytest.approx([1 - second**2, second**2])


def test_a_matrix_of_amplitudes_is_not_its_schmidt_coefficients():
    with pytest.raises(InputError, match="cannot apply"):
        load_state(np.full((2, 2), 0.5), read_as="schmidt")


def test_the_advice_for_other_objects_works(assert_refused):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    clifford, paulis = Clifford(circuit), SparsePauliOp(["II", "ZZ"], [0.25, 0.25])
    legs = np.eye(4).reshape(2, 2, 2, 2) / 4
    tensors = [np.eye(2).reshape(1, 2, 2), np.eye(2).reshape(2, 2, 1) / np.sqrt(2)]
    for source, advice, followed in [
        (clifford, "its to_circuit()", clifford.to_circuit()),
        (StabilizerState(circuit), "clifford.to_circuit()", clifford.to_circuit()),
        (paulis, "to_matrix()", paulis.to_matrix()),
        (legs, "reshape it to (4, 4)", legs.reshape(4, 4)),
        (tensors, "contract them", np.tensordot(*tensors, 1).ravel()),
    ]:
        assert_refused(source, advice)
        np.testing.assert_allclose(load_state(followed, 0).density_matrix(), np.eye(2) / 2)
    assert_refused(
        ([(np.ones((1, 2)),) * 2, (np.ones((2, 1)),) * 2], [np.ones(2)]), "contract them"
    )
    assert_refused(np.ones((5, 3, 2, 3)), "matrix product state")
    assert_refused(PTM(np.diag([1.0, 0, 0, 0])), "apply it to a state")


@pytest.mark.parametrize("text", ["0.5*II 0.25*ZZ", "0.2 5*II"])
def test_the_terms_of_a_hamiltonian_need_signs(text):
    with pytest.raises(InputError, match="joined by"):
        load_hamiltonian(text)


def linear_inversion(qubits, shots, seed):
    """A pure state, with the noise of each Pauli's mean over the settings that measure it."""
    rng = np.random.default_rng(seed)
    matrix = random_density_matrix(2**qubits, 1, seed=seed).data
    for label in list(map("".join, itertools.product("IXYZ", repeat=qubits)))[1:]:
        noise = rng.normal() / np.sqrt(shots * 3 ** label.count("I"))
        matrix = matrix + noise * Pauli(label).to_matrix() / 2**qubits
    return matrix


@pytest.mark.parametrize(("qubits", "shots"), [(1, 1000), (2, 2000), (3, 1000), (4, 10_000)])
def test_an_ordinary_reconstruction_has_no_caveat(qubits, shots):
    for seed in range(5):
        assert load_state(linear_inversion(qubits, shots, seed)).caveat is None


@pytest.mark.parametrize("kind", ["matrix", "spectrum", "family"])
def test_a_large_repair_is_uncertified(kind, tmp_path):
    values = np.repeat([1.32 / 32, -0.32 / 32], 32)
    basis = random_unitary(64, seed=1).data
    source = {
        "matrix": basis * values @ basis.conj().T,
        "spectrum": values,
        "family": "spectrum:" + ",".join(map(str, values)),
    }[kind]
    state = load_state(source, 0)
    assert "moved by 0.64 in trace norm" in state.notices[0]
    assert "negative eigenvalues summed to -0.32" in state.notices[0]
    assert restore_state(save_state(state, tmp_path), tmp_path).caveat == state.caveat
    result = estimate_entropy(state, engine="spectral", method="moments", seed=1)
    assert result.status == "uncertified"
    assert "0.64 in trace norm" in result.reason
