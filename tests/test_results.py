"""A result is plain data: what it lists is what was measured, and it survives pickling."""

import json
import pickle

import numpy as np
import pytest
from qiskit import transpile
from qiskit_aer import AerSimulator
from scipy.linalg import expm

import qsvt_cutoff as qc

RHO = np.array([[0.65, 0.1j], [-0.1j, 0.35]])


@pytest.fixture(scope="module")
def result():
    return qc.estimate_entropy(RHO, engine="spectral", epsilon=0.02, seed=2)


def test_it_is_frozen_and_converts_to_json(result):
    assert json.loads(json.dumps(result.to_dict())) == result.to_dict()
    assert hash(result) == hash(pickle.loads(pickle.dumps(result)))
    for mapping in (result.copies_by_stage, result.measurements[0]):
        with pytest.raises(TypeError):
            mapping["shots"] = 0


def test_the_measurements_hold_every_copy(result):
    assert sum(row["copies"] for row in result.measurements) == result.copies
    assert len(result.measurements) == result.circuits


def test_a_moment_is_the_trace_that_it_names():
    result = qc.estimate_entropy(RHO, dme="virtual", method="moments", engine="spectral", seed=0)
    for row in result.measurements:
        trace = np.trace(expm(-1j * row["time"] * RHO) @ RHO)
        miss = row["mean"] - row["damping"] * getattr(trace, row["part"])
        assert abs(miss) < 4 / np.sqrt(row["shots"])


def test_the_phases_are_those_of_the_polynomial(result):
    assert len(result.phases) == result.degree + 1 < result.degree_without_search
    assert qc.qsp_phases(result.polynomial) == pytest.approx(result.phases, abs=1e-9)
    assert f"with no search it would be {result.degree_without_search}" in str(result)


def test_a_pickled_result_gives_back_the_circuit_that_was_measured(result):
    copy, machine = pickle.loads(pickle.dumps(result)), AerSimulator(method="density_matrix")
    index = [row["kind"] for row in result.measurements].index("qsvt")
    circuit = transpile(copy.circuit(index), machine, optimization_level=0)
    counts = machine.run(circuit, shots=10**5, seed_simulator=0).result().get_counts()
    row = result.measurements[index]
    assert abs((counts["0"] - counts["1"]) / 10**5 - row["mean"]) < 5 / np.sqrt(row["shots"])
    with pytest.raises(qc.InputError, match="no circuit"):
        result.circuit(result.circuits)


@pytest.mark.parametrize(
    "run",
    [
        lambda: qc.estimate_trace(RHO, lambda x: x**0.5, shape="concave", engine="spectral"),
        lambda: qc.estimate_entropy("spectrum:0.6,0.4", preset="paper", epsilon=0.3, seed=0),
    ],
    ids=["a function that cannot be pickled", "paper"],
)
def test_a_pickled_result_still_plots(run):
    first = run()
    copy = pickle.loads(pickle.dumps(first))
    np.testing.assert_array_equal(copy.band([0.1, 0.5]), first.band([0.1, 0.5]))
    assert copy == first
    assert len(copy.plot().axes) == 2


def plotted(result):
    return {line.get_label().split()[0]: line.get_data() for line in result.plot().axes[1].lines}


def test_the_plot_draws_the_polynomial_in_the_unit_of_the_result(result):
    lines = plotted(result)
    x, f = lines["f(x)"]
    assert f == pytest.approx(-np.log2(x))
    assert lines["QSVT,"][1] == pytest.approx(result.approximation(x))


def test_the_plot_of_moments_draws_the_functions_whose_integrals_are_the_interval():
    result = qc.estimate_entropy(
        "spectrum:0.6,0.3,0.1", method="moments", engine="spectral", seed=0
    )
    lines, values = plotted(result), np.array([0.6, 0.3, 0.1])
    assert np.all(lines["lower"][1] <= lines["f(x)"][1])
    integral = np.interp(values, *lines["lower"]) @ values
    assert result.interval[0] <= integral <= -values @ np.log2(values) + 1e-3


@pytest.mark.parametrize(
    ("state", "options", "words"),
    [
        ("flat:rank=2,qubits=8", {}, ["passes", "imag part, time", "degree"]),
        (RHO, {"access": "purified"}, ["square", "degree", "order 1"]),
        (RHO, {"access": "purified", "alpha": 2}, ["real part", "order 3"]),
    ],
)
def test_a_notebook_gets_a_table_with_every_kind_of_circuit(state, options, words):
    result = qc.estimate_entropy(state, epsilon=0.2, engine="spectral", seed=0, **options)
    heading, _, rows = result._repr_html_().partition("<details>")
    assert result.state in heading
    assert rows.count("<tr>") == 1 + result.circuits
    assert [word for word in words if word not in rows] == []


def test_a_band_reaches_the_smallest_doubles(result):
    low, high = result.band([5e-324, 1e-310, 1e-300])
    assert np.all((low == 0) & (high < 1e-299))
