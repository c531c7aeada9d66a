"""What a result hands out goes back into the builders, and gives the circuit that was measured."""

import json
import pickle
import shutil

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval

from qsvt_cutoff import (
    InputError,
    amplified_circuit,
    estimate_entropy,
    filter_circuit,
    find_cutoff,
    hadamard_test_circuit,
    qsp_phases,
    qsvt_circuit,
    resume,
)
from qsvt_cutoff.circuits.export import without_branches
from qsvt_cutoff.results import MeasuredPolynomial
from qsvt_cutoff.signals import Purified

STATE, VALUES = "spectrum:0.7,0.3", np.array([0.7, 0.3])


def assert_same(found, wanted):
    assert found.count_ops() == wanted.count_ops()
    found, wanted = without_branches(found), without_branches(wanted)
    assert [(g.name, g.qubits) for g in found.data] == [(g.name, g.qubits) for g in wanted.data]
    angles = ([angle for gate in c.data for angle in gate.params] for c in (found, wanted))
    np.testing.assert_allclose(*angles, atol=1e-8)


def last_qsvt(result):
    return max(i for i, row in enumerate(result.measurements) if row["kind"] == "qsvt")


def as_json(result):
    return json.loads(json.dumps(result.to_dict()))


@pytest.fixture(scope="module")
def result():
    return estimate_entropy(STATE, method="qsvt", epsilon=0.2, engine="spectral", seed=1)


def test_each_form_of_a_result_gives_the_measured_circuit(result):
    index, stored = last_qsvt(result), as_json(result)
    assert type(result.to_dict()["polynomial"]) is list
    copied = pickle.loads(pickle.dumps(result.polynomial))
    for given in (result.polynomial, copied, result, stored, stored["measurements"][index]):
        assert_same(qsvt_circuit(STATE, given), result.circuit(index))
    np.testing.assert_allclose(qsp_phases(result.polynomial), result.phases, atol=1e-9)
    assert "crx" not in qsvt_circuit(STATE, stored["polynomial"]).count_ops()  # it has no offset


def test_a_pickle_with_a_plain_tuple(result):
    old = pickle.loads(pickle.dumps(result))
    vars(old)["polynomial"] = tuple(result.polynomial)
    assert pickle.loads(pickle.dumps(old)).polynomial.signal == result.polynomial.signal


def test_the_rows_of_moments_and_filters():
    found = find_cutoff("flat:rank=2,qubits=3", 0.05, engine="spectral", seed=1)
    rows = as_json(found)["measurements"]
    for kind in ("moment", "filter"):
        index, row = next((i, row) for i, row in enumerate(rows) if row["kind"] == kind)
        builder = filter_circuit if kind == "filter" else hadamard_test_circuit
        assert_same(builder("flat:rank=2,qubits=3", row), found.circuit(index))


def test_a_stored_run_of_an_earlier_release(root, tmp_path):
    folder = shutil.copytree(root / "tests" / "runs" / "format-2", tmp_path / "run")
    stored = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    stored, result = stored.get("result", stored), resume(folder)
    state = result._details.probes[0][1].state
    for given in (result.polynomial, stored):
        assert_same(qsvt_circuit(state, given), result.circuit(last_qsvt(result)))
    with pytest.raises(InputError, match="does not name its signal"):
        hadamard_test_circuit(state, row := stored["measurements"][0])
    named = dict(row, signal=stored["signal"])
    assert_same(hadamard_test_circuit(state, named), result.circuit(0))


def test_the_papers_preset():
    found = estimate_entropy(STATE, preset="paper", epsilon=0.5, engine="spectral", seed=1)
    probe = found._details.probes[last_qsvt(found)][0]
    assert (found.polynomial.signal, found.polynomial.parity) == (probe.signal, 0)
    np.testing.assert_allclose(qsp_phases(found.polynomial), probe.phases, atol=1e-9)


def test_a_keyword_that_contradicts_the_run_is_refused(result):
    steps = result.polynomial.signal.steps
    assert qsvt_circuit(STATE, result.polynomial, steps=steps, dme="compensated", access="copies")
    for keyword in ({"steps": steps + 1}, {"dme": "virtual"}, {"access": "purified"}):
        with pytest.raises(InputError, match="would measure another function"):
            qsvt_circuit(STATE, result.polynomial, **keyword)
    for call, message in [
        (lambda: qsp_phases(result.polynomial, parity=1), "has the parity 0"),
        (lambda: amplified_circuit(STATE, result.polynomial), "this run took copies"),
        (lambda: amplified_circuit(STATE, [0.2, -0.6], 2), "must be odd"),
        (lambda: qsvt_circuit(STATE, {"polynomial": [0.1, 0.2]}), "it lacks 'measurements'"),
        (lambda: qsvt_circuit(STATE, {**as_json(result), "polynomial": None}), "no polynomial"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize("order", [1, 5])
@pytest.mark.parametrize("parity", [0, 1])
def test_the_amplified_circuit(parity, order, outcome_mean):
    series, chebyshev = [0.2, -0.4, 0.3], np.zeros(6)
    chebyshev[parity::2] = series
    if parity:
        series = MeasuredPolynomial(series)
        series.signal, series.parity = Purified(1.0, 1), 1
    mean = VALUES @ chebval(VALUES, chebyshev)
    found = outcome_mean(amplified_circuit(STATE, series, order))
    assert found == pytest.approx(np.cos(order * np.arccos(mean)), abs=1e-8)
    assert outcome_mean(qsvt_circuit(STATE, series, access="purified")) == pytest.approx(mean)
