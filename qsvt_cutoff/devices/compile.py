"""Fit a probe's circuit to a device."""

from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2

from qsvt_cutoff.circuits.assembly import assemble
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.probes import Instance
from qsvt_cutoff.specimen import Specimen


def compile_instance(
    instance: Instance, specimen: Specimen, backend: BackendV2, seed: int | None = None
) -> QuantumCircuit:
    """Return the circuit in the device's own gates, on its own qubits."""
    reset = "reset" in backend.target.operation_names
    circuit = assemble(instance, specimen, reset=reset)
    if not reset and "reset" in circuit.count_ops():
        raise InputError(f"{backend.name} has no reset, and this state's circuit needs one")
    if circuit.num_qubits > backend.num_qubits:
        raise InputError(
            f"a circuit of {instance.copies} copies needs {circuit.num_qubits} qubits, and "
            f"{backend.name} has {backend.num_qubits}"
        )
    return transpile(circuit, backend, optimization_level=2, seed_transpiler=seed or 0)
