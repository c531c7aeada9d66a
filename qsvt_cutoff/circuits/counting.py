"""The size of a probe's circuit, without building all of it."""

from dataclasses import dataclass, replace

from qiskit import transpile

from qsvt_cutoff.circuits.assembly import assemble
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import Instance, Probe


@dataclass(frozen=True)
class Size:
    """A circuit's size in one-qubit gates and CX, before routing."""

    qubits: int
    depth: int
    two_qubit_gates: int


def circuit_size(probe: Probe, inputs: StateAndGenerator) -> Size | None:
    """Extrapolate from short circuits: every further step, and phase, adds the same gates.

    Return None for a state whose preparation is too large to build.
    """

    def measured(calls: int, steps: int) -> Size:
        short = replace(probe, phases=(1.0,) * (calls + 1) if probe.phases else ())
        instance = Instance(short, (((probe.signal.step, steps),),) * calls, 1)
        circuit = assemble(instance, inputs)
        circuit = transpile(circuit, basis_gates=["u", "cx", "reset"], optimization_level=0)
        return Size(circuit.num_qubits, circuit.depth(), circuit.count_ops().get("cx", 0))

    try:
        base, longer = measured(1, 2), measured(1, 3)
        split = measured(2, 1) if probe.phases else base
    except InputError:
        return None
    steps = round(probe.calls * probe.signal.copies / (probe.signal.copies_per_step or 1)) or 1

    def total(name: str) -> int:
        start = getattr(base, name)
        per_step, per_phase = getattr(longer, name) - start, getattr(split, name) - start
        return start + (steps - 2) * per_step + (probe.calls - 1) * per_phase

    return Size(base.qubits, total("depth"), total("two_qubit_gates"))
