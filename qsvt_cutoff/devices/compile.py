"""Fit a probe's circuit to a device, with as few faults as can be found."""

import functools
import math
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import PassManager, Target, TranspilerError, generate_preset_pass_manager

from qsvt_cutoff.circuits.assembly import assemble
from qsvt_cutoff.circuits.counting import Size
from qsvt_cutoff.circuits.shallow import swap_test
from qsvt_cutoff.devices.faults import Faults
from qsvt_cutoff.devices.hosts import Host, find_host
from qsvt_cutoff.devices.steps import light_cone
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import Instance

# Routing is random. The best of this many tries is within a few percent of the best of many more.
_TRIES = 4
# Past this width, moving fresh copies in costs more than the resets that they spare.
_FRESH_QUBITS = 12


def compile_instance(
    instance: Instance, inputs: StateAndGenerator, backend: Any, seed: int | None = None
) -> QuantumCircuit:
    """Return the circuit in a backend's own gates and qubits. A run uses the default `seed`."""
    return compile_for(instance, inputs, find_host(backend), seed or 0)


def compile_for(
    instance: Instance, inputs: StateAndGenerator, host: Host, seed: int = 0
) -> QuantumCircuit:
    """Return the circuit in the host's own gates and qubits, or refuse one that does not fit."""
    tries = _TRIES if host.noise and host.target.build_coupling_map() is not None else 1
    try:
        candidates = [
            _transpiler(host, _TRIES * seed + attempt).run(circuit)
            for circuit in _forms(instance, inputs, host)
            for attempt in range(tries)
        ]
    except TranspilerError as error:
        raise InputError(f"the circuit cannot be fitted to {host.name}: {error.message}") from error
    best = candidates[0]
    if len(candidates) > 1:
        best = max(
            candidates, key=lambda c: Faults.of(light_cone(timed(c, host)), host.noise).survival
        )
    _validate(best, host)
    return best


def timed(circuit: QuantumCircuit, host: Host) -> QuantumCircuit:
    """Write out the waits of a compiled circuit, so that a simulator lets its qubits decay."""
    if not (host.noise and host.target.dt and "delay" in host.target):
        return circuit
    try:
        padded = _scheduler(host).run(circuit)
    except TranspilerError:  # the target lacks a duration
        return circuit
    active = {qubit for item in circuit.data for qubit in item.qubits}
    trimmed = circuit.copy_empty_like()
    for item in padded.data:
        if item.qubits[0] in active:
            trimmed.append(item, copy=False)
    return trimmed


def flipped(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Return a compiled circuit with an X before its measurement."""
    flip = QuantumCircuit(1)
    flip.x(0)
    if "x" not in target:
        gates = [name for name in target if name in get_standard_gate_name_mapping()]
        flip = transpile(flip, basis_gates=gates, optimization_level=1)
    turned = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name == "measure":
            turned.compose(flip, item.qubits, inplace=True)
        turned.append(item, copy=False)
    return turned


def size_of(circuit: QuantumCircuit) -> Size:
    """Return a compiled circuit's size: only the qubits in use count, and waits do not."""
    used = {qubit for item in circuit.data for qubit in item.qubits}
    depth = circuit.depth(lambda item: item.name != "delay")
    return Size(len(used), depth, circuit.num_nonlocal_gates())


def most_steps(inputs: StateAndGenerator, host: Host) -> float:
    """Return how many DME steps the host has qubits for. Only a lack of resets limits that."""
    if "reset" in host.target or not host.target.num_qubits:
        return math.inf
    system, copy = (s.preparation().circuit.num_qubits for s in (inputs.state, inputs.copied))
    return max((host.target.num_qubits - 2 - system) // copy, 1)  # h and q are the 2


def _forms(instance: Instance, inputs: StateAndGenerator, host: Host) -> list[QuantumCircuit]:
    """Return the circuits with the instance's outcome that the host has room for."""
    probe, resets = instance.probe, "reset" in host.target
    forms = [assemble(instance, inputs, reset=resets)]
    if probe.signal.gadget == "dme" and (instance.steps, probe.part, probe.phases) == (
        1,
        "imag",
        (),
    ):
        forms.insert(0, swap_test(inputs, instance.schedule[0][0][0]))
    elif resets and host.noise and instance.copies <= _FRESH_QUBITS:
        fresh = assemble(instance, inputs, reset=False)
        forms += [fresh] if fresh.num_qubits <= _FRESH_QUBITS else []
    if not resets and "reset" in forms[0].count_ops():
        cause = "purified access" if probe.signal.gadget == "walk" else "this state's circuit"
        raise InputError(f"{host.name} has no reset, and {cause} needs one: use another backend")
    room = host.target.num_qubits or math.inf
    if (least := min(form.num_qubits for form in forms)) > room:
        why = "" if resets else ", as each copy needs fresh qubits where there is no reset"
        raise InputError(
            f"a circuit of {instance.copies} copies needs {least} qubits{why}, and {host.name} "
            f"has {room}: use a larger backend, fewer --qubits or fewer copies per circuit"
        )
    # Left whole, an evolution gate makes the transpiler's matrix exponential warn.
    return [form.decompose("PauliEvolution") for form in forms if form.num_qubits <= room]


@functools.lru_cache(maxsize=_TRIES)
def _transpiler(host: Host, seed: int) -> PassManager:
    # Level 2 drops rotations below 1e-5, which only a noisy machine can afford.
    level = 2 if host.noise else 1
    return generate_preset_pass_manager(level, target=host.target, seed_transpiler=seed)


@functools.lru_cache(maxsize=1)
def _scheduler(host: Host) -> PassManager:
    return generate_preset_pass_manager(0, target=host.target, scheduling_method="alap").scheduling


def _validate(circuit: QuantumCircuit, host: Host) -> None:
    """IBM's client sends any circuit, and the service would fail it after the wait in the queue."""
    if type(host.backend).__module__.startswith("qiskit_ibm_runtime"):
        from qiskit_ibm_runtime.utils import validate_isa_circuits

        validate_isa_circuits([circuit], host.target)
