"""Subsystems that are not qubits, as the `dims` of Qiskit's and QuTiP's objects state them."""

import json

import numpy as np
import pytest
from qiskit.quantum_info import (
    Statevector,
    entropy,
    partial_trace,
    random_density_matrix,
    random_statevector,
)

from qsvt_cutoff import InputError, estimate_entropy, estimate_mutual_information
from qsvt_cutoff.states import load_state, load_states, restore_state, save_state


class Qobj:
    """What is read of QuTiP's class, whose subsystem 0 is the most significant."""

    def __init__(self, state, kind=None):
        levels, self.array = list(state.dims()[::-1]), state.data.reshape(state.dim, -1)
        self.type = kind or ("ket" if isinstance(state, Statevector) else "oper")
        self.dims = [levels, levels if self.type == "oper" else [1]]
        if self.type == "bra":
            self.dims, self.array = self.dims[::-1], self.array.conj().T
        self.shape = self.array.shape

    def full(self):
        return self.array

    def __str__(self):
        head = f"Quantum object: dims={self.dims}, shape={self.shape}, type='{self.type}'"
        return f"{head}, dtype=Dense\nQobj data =\n{self.array}"


def bits(state):
    spectrum = state.spectrum()
    return -(spectrum.values * np.log2(spectrum.values)) @ spectrum.multiplicities


def expected(state, kept):
    return entropy(partial_trace(state, [i for i in range(len(state.dims())) if i not in kept]))


@pytest.mark.parametrize("dims", [(4, 4), (2, 4), (3, 2, 4), (3, 3, 3), (2, 1, 5)], ids=str)
@pytest.mark.parametrize("random", [random_statevector, random_density_matrix])
def test_qubits_names_subsystems(dims, random, write):
    state, last = random(dims, seed=1), len(dims) - 1
    table = np.array2string(state.data, separator=",", threshold=10**6)
    sidecar = {"rho": np.stack([state.data.real, state.data.imag], -1).tolist(), "dims": dims[::-1]}
    ascending = [state, write("a", f"{type(state).__name__}({table}, dims={dims})")]
    descending = [Qobj(state), write("b", str(Qobj(state))), write("c", json.dumps(sidecar))]
    if random is random_statevector:
        descending += [Qobj(state, "bra"), write("d", str(Qobj(state, "bra")))]
    for kept in ([0], [last], [last, 0]):
        mirrored = [last - index for index in kept]
        found = [load_state(source, kept) for source in ascending]
        found += [load_state(source, mirrored) for source in descending]
        found += [
            load_state(source, mirrored, reverse_qubits=True) for source in (state, Qobj(state))
        ]
        for part in found:
            assert bits(part) == pytest.approx(expected(state, kept), abs=1e-5)
            assert "dims" in part.description
            assert not any("padded" in notice for notice in part.notices)
            np.testing.assert_allclose(part.density_matrix(), found[0].density_matrix(), atol=1e-6)


def test_a_chosen_subsystem_is_prepared_and_saved(assert_state, tmp_path):
    whole = random_density_matrix((3, 2, 3), seed=2)
    state = load_state(whole, "2,0").subsystem(0)
    assert_state(state, np.pad(partial_trace(whole, [0, 1]).data, (0, 1)))
    assert state.description == (
        "a density matrix with dims (3, 2, 3), of which subsystem 2 "
        "(subsystem 0 is the least significant)"
    )
    copy = restore_state(json.loads(json.dumps(save_state(state, tmp_path))), tmp_path)
    np.testing.assert_allclose(copy.density_matrix(), state.density_matrix())
    assert copy.description == state.description


def test_the_whole_state_keeps_the_order_of_its_entries():
    whole = random_density_matrix((2, 4), seed=3)
    np.testing.assert_allclose(load_state(Qobj(whole)).density_matrix(), whole.data, atol=1e-12)


def test_two_four_level_systems():
    state = Statevector(np.eye(4).ravel() / 2, dims=(4, 4))
    options = {"engine": "spectral", "method": "moments", "seed": 1}
    low, high = estimate_entropy(state, qubits=0, **options).interval
    assert 1.5 < low <= 2 <= high + 1e-9
    low, high = estimate_mutual_information(state, 0, 1, **options).interval
    assert 3.5 < low <= 4 <= high + 1e-9


def test_refusals(assert_refused):
    state = random_statevector((4, 4), seed=4)
    assert_refused(state, "each is a subsystem", qubits=2)
    assert_refused(Qobj(state, "operator-ket"), "type 'operator-ket'")
    with pytest.raises(InputError, match="subsystem 1 is in both"):
        load_state(state).groups("0,1", 1)
    with pytest.raises(InputError, match="differ in their dims"):
        load_states([state, state.data], 0)
    with pytest.raises(InputError, match="a profile cuts after each qubit"):
        load_state(state).cuts()
