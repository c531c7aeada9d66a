"""Our examples, and published files where a copy of them lies beside the repository."""

import json
from pathlib import Path

import numpy as np
import pytest

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import load_state

ROOT = Path(__file__).parents[2]
PUBLISHED = ROOT.parent / "shared" / "inputs"
INDEX = PUBLISHED / "expected.json"


@pytest.mark.parametrize(
    ("name", "qubits", "values"),
    [
        ("thermal_pair.qasm", "0", [0.8, 0.2]),
        ("two_registers.qasm", "left", [0.6402, 0.2134, 0.1098, 0.0366]),
        ("mid_circuit_measurement.qasm", None, [0.75, 0.25]),
        ("measured_pair.csv", None, [0.8975, 0.0650, 0.0375]),
        ("spectrum.txt", None, [0.6, 0.25, 0.1, 0.05]),
    ],
)
def test_examples(name, qubits, values):
    state = load_state(ROOT / "circuits" / "examples" / name, qubits)
    assert state.spectrum().values == pytest.approx(values, abs=1e-4)
    assert state.label == name


# With no cases, pytest skips the test.
@pytest.mark.parametrize("case", json.loads(INDEX.read_text()) if INDEX.exists() else [])
def test_published_files(case, assert_state, assert_refused):
    path, qubits = PUBLISHED / case["file"], case.get("qubits")
    if "refusal" in case:
        assert_refused(path, case["refusal"], qubits)
        return
    state = load_state(path, qubits)
    spectrum = state.spectrum()
    bits = -(spectrum.values * np.log2(spectrum.values)) @ spectrum.multiplicities
    assert bits == pytest.approx(case["bits"], abs=1e-6)
    assert_state(state, state.density_matrix())


def cases_in(*folders):
    indexes = [PUBLISHED / folder / "expected.json" for folder in folders]
    return [
        pytest.param(index.parent / case["file"], case, id=case["file"])
        for index in filter(Path.exists, indexes)
        for case in json.loads(index.read_text())
    ]


@pytest.mark.parametrize(("path", "case"), cases_in("made", "misread"))
def test_files_that_are_easy_to_misread(path, case):
    args, flags = iter(case["args"]), {}
    for flag in args:
        flags[flag[2:].replace("-", "_")] = (
            flag.endswith("-qubits") and flag != "--qubits"
        ) or next(args)
    try:
        state = load_state(path, **flags)
    except InputError as error:
        said, state = str(error), None
    else:
        said = " ".join([state.description, *state.notices, state.pure_notice or ""])
    assert case.get("refusal", case.get("says", "")) in said
    if state is None:
        assert "bits" not in case or (case.get("or_refused") and "line" in said)
        return
    assert "refusal" not in case
    if "bits" in case:
        spectrum = state.spectrum()
        bits = -(spectrum.values * np.log2(spectrum.values)) @ spectrum.multiplicities
        assert bits == pytest.approx(case["bits"], abs=1e-4)
