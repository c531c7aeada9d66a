"""Short gadgets, transpiled circuits and their simulation, against slow and obvious versions."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator, Statevector, random_density_matrix
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qsvt_cutoff import InputError, qsp_phases
from qsvt_cutoff.circuits.gadgets import dme_step
from qsvt_cutoff.circuits.shallow import swap_test
from qsvt_cutoff.devices.backends import load_backend
from qsvt_cutoff.devices.compile import compile_instance, flipped, timed
from qsvt_cutoff.devices.hosts import find_host
from qsvt_cutoff.devices.jobs import counts_of
from qsvt_cutoff.devices.noisy_simulator import Simulator, width
from qsvt_cutoff.devices.steps import light_cone
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import Probe
from qsvt_cutoff.signals import Compensated, Purified
from qsvt_cutoff.states import load_state

MOMENT = Probe(Compensated(0.6, 3), "imag")
QSVT = Probe(Compensated(0.6, 2), "imag", tuple(qsp_phases([0.3, 0.5]).tolist()))


def mixed(qubits, seed=5):
    return load_state(random_density_matrix(2**qubits, seed=seed).data)


def compiled(probe, inputs, backend):
    return compile_instance(probe.draw(1, np.random.default_rng(0))[0], inputs, backend)


def cx_count(circuit):
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=0).count_ops()["cx"]


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_the_short_step_is_the_unitary_of_the_controlled_swaps(qubits):
    short, plain = (dme_step(qubits, 0.37, form=form) for form in ("bell", "swap"))
    np.testing.assert_allclose(Operator(short).data, Operator(plain).data, atol=1e-12)
    assert cx_count(short) == 8 * qubits + 2


@pytest.mark.parametrize(("qubits", "angle"), [(1, math.pi / 2), (2, 0.4)])
def test_the_swap_test_has_the_outcome_of_one_step(qubits, angle):
    rho, sigma = mixed(qubits), mixed(qubits, 6)
    circuit = swap_test(StateAndGenerator(rho, sigma), angle).remove_final_measurements(
        inplace=False
    )
    zero, one = Statevector(circuit).probabilities([0])
    overlap = np.trace(rho.density_matrix() @ sigma.density_matrix()).real
    assert zero - one == pytest.approx(-math.sin(angle) * overlap, abs=1e-12)
    assert (
        cx_count(swap_test(StateAndGenerator(load_state(QuantumCircuit(qubits))), angle))
        == 4 * qubits
    )


@pytest.mark.parametrize(
    ("name", "probe"),
    [
        ("fake_fez", MOMENT),
        ("fake_fez", QSVT),
        ("fake_miami", MOMENT),
        ("fake_manila", Probe(Purified(1.0, 2), "real")),
    ],
)
def test_a_transpiled_circuit_fits_and_keeps_its_mean(name, probe):
    backend, inputs = load_backend(name), StateAndGenerator(mixed(1))
    circuit = timed(compiled(probe, inputs, backend), find_host(backend))
    validate_isa_circuits([circuit, flipped(circuit, backend.target)], backend.target)
    values, weights = inputs.measure
    mean, ideal = probe.response(values) @ weights, Simulator(None)
    assert ideal.mean(light_cone(circuit)) == pytest.approx(mean, abs=1e-4)
    assert ideal.mean(light_cone(flipped(circuit, backend.target))) == pytest.approx(
        -mean, abs=1e-4
    )
    assert width(light_cone(circuit)) <= 10
    pairs = [step for step in light_cone(circuit) if len(step.qubits) == 2]
    assert max(backend.target[step.name][step.qubits].error for step in pairs) < 0.02


def test_a_device_with_no_reset_refuses_what_needs_one():
    recycling = QuantumCircuit(2)
    for _ in range(2):
        recycling.reset(1)
        recycling.cry(1.0, 0, 1)
        recycling.ry(0.5, 1)
        recycling.cry(1.0, 1, 0)
    with pytest.raises(InputError, match="fake_miami has no reset"):
        compiled(MOMENT, StateAndGenerator(load_state(recycling, "0")), "fake_miami")
    with pytest.raises(InputError, match="needs 204 qubits, as each copy needs fresh qubits"):
        compiled(Probe(Compensated(0.1, 100), "real"), StateAndGenerator(mixed(1)), "fake_miami")


def test_the_simulation_agrees_with_the_librarys_local_mode():
    host = find_host("fake_manila")
    circuit = timed(compiled(MOMENT, StateAndGenerator(mixed(1)), host.backend), host)
    assert {"reset", "delay"} <= set(circuit.count_ops())
    steps = light_cone(circuit)
    mean = Simulator(host.noise).mean(steps)
    assert abs(mean - Simulator(None).mean(steps)) > 0.1

    sampler = SamplerV2(host.backend, {"simulator": {"seed_simulator": 1}})
    zeros, shots = counts_of(sampler.run([circuit], shots=40_000).result()[0])
    assert 2 * zeros / shots - 1 == pytest.approx(mean, abs=4 / math.sqrt(shots))

    # The same model again, with no shot noise, and then as a noise model that a user passes.
    aer, (read,) = (
        AerSimulator.from_backend(host.backend, method="density_matrix"),
        steps[-1].qubits,
    )
    bare = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name != "measure":
            bare.append(item)
    bare.save_probabilities([read])
    zero, one = aer.run(bare, shots=1).result().data(0)["probabilities"]
    assert (zero - one) * (1 - sum(host.noise.misread(read))) == pytest.approx(mean, abs=1e-9)
    assert Simulator(find_host(aer).noise).mean(steps) == pytest.approx(mean, abs=1e-9)
