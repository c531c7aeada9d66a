"""The circuit of a repeated filter, and the reading of its counts."""

import contextlib
from collections.abc import Mapping

from qiskit import ClassicalRegister, QuantumCircuit

from qsvt_cutoff.circuits.assembly import add_register, require_size
from qsvt_cutoff.circuits.gadgets import DmeGadget
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import RepeatedFilter


def assemble_filter(
    probe: RepeatedFilter,
    inputs: StateAndGenerator,
    *,
    reset: bool = True,
    gadget: DmeGadget | None = None,
) -> QuantumCircuit:
    """Return the filter. Pass j is read into bit j of the register `passes`, and all 0 is +1.

    With `early_stop`, each pass after the first stands in an `if_test` on that register. Without
    `reset` each copy gets fresh qubits, and so does each pass's ancilla if there is no `if_test`:
    all measurements then come at the end.
    """
    gadget, copy = gadget or DmeGadget(inputs), inputs.state.preparation().circuit
    steps = [gadget.filter_step(signal.step) for signal in probe.passes]
    require_size(probe.most_copies, len(copy) + len(steps[0]))
    deferred, size = not (reset or probe.early_stop), gadget.system
    circuit, bits = QuantumCircuit(name="filter"), ClassicalRegister(len(probe.passes), "passes")
    ancillas = add_register(circuit, "signal", len(bits) if deferred else 1)
    system = add_register(circuit, "system", size)

    def holder(suffix: object) -> list:
        purifiers = copy.num_qubits - size
        own = add_register(circuit, f"copy{suffix}", size)
        return own + add_register(circuit, f"purifier{suffix}", purifiers)

    if reset:
        holders = [holder("")] * (probe.most_copies - 1)
        purifiers = holders[0][size:]
    else:
        purifiers = add_register(circuit, "purifier", copy.num_qubits - size)
        holders = [holder(index) for index in range(1, probe.most_copies)]
    fresh = iter(holders)
    circuit.add_register(bits)
    circuit.compose(copy, system + purifiers, inplace=True)
    for index, (signal, step) in enumerate(zip(probe.passes, steps, strict=True)):
        ancilla = ancillas[index if deferred else 0]
        branch = probe.early_stop and index
        with circuit.if_test((bits, 0)) if branch else contextlib.nullcontext():
            for _ in range(signal.steps):
                qubits = next(fresh)
                if reset:
                    circuit.reset(qubits)
                circuit.compose(copy, qubits, inplace=True)
                circuit.compose(step, [ancilla, *system, *qubits[:size]], inplace=True)
            if not deferred:  # an ancilla that read 0 is ready for the next pass
                circuit.measure(ancilla, bits[index])
    if deferred:
        circuit.measure(ancillas, bits)
    return circuit


def survivors(probe: RepeatedFilter, counts: Mapping[str, int]) -> list[int]:
    """Return how many shots read 0 in their first 1, 2, … passes, from Qiskit's counts."""
    return [
        sum(int(count) for bits, count in counts.items() if "1" not in bits[-made:])
        for made in range(1, len(probe.passes) + 1)
    ]
