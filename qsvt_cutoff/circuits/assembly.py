"""Put a probe's blocks and the state's preparations together into one circuit."""

import math
from collections.abc import Sequence

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Qubit

from qsvt_cutoff.circuits.gadgets import GADGETS, Gadget, flip_on_singlet
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.probes import Instance
from qsvt_cutoff.specimen import Specimen

# A circuit with this many gates takes about a gigabyte, and is past any device.
MAX_GATES = 10_000_000


def assemble(
    instance: Instance,
    specimen: Specimen,
    *,
    reset: bool = True,
    measure: bool = True,
    gadget: Gadget | None = None,
) -> QuantumCircuit:
    """Return the Hadamard test. Qubit 0 is read into the bit `outcome`, and 0 stands for +1.

    With `reset`, one register is reset and prepared again for each copy. Without it every copy
    gets fresh qubits.
    """
    probe = instance.probe
    gadget = gadget or GADGETS[probe.signal.gadget](specimen)
    weigher = specimen.state.preparation().circuit
    copy = specimen.copied.preparation().circuit if gadget.takes_copies else QuantumCircuit()
    if (gates := instance.steps * (len(copy) + len(gadget.step(1.0)))) > MAX_GATES:
        raise InputError(
            f"a circuit of {instance.copies} copies would have {gates:.2g} gates, past the limit "
            f"of {MAX_GATES:.0e}: raise --epsilon or set --max-copies-per-circuit"
        )
    circuit = QuantumCircuit(name="qsvt" if probe.phases else "moment")
    core = [
        *_register(circuit, "hadamard", 1),
        *_register(circuit, "signal", gadget.signal),
        *(system := _register(circuit, "system", gadget.system)),
    ]
    spare = _register(circuit, "copy", gadget.spare)
    # With resets, the system borrows the copy's qubits for its own purification.
    borrowed = spare if reset else []
    own = weigher.num_qubits - gadget.system
    shared = max(own - len(borrowed), copy.num_qubits - gadget.spare) if reset else own
    purifiers = _register(circuit, "purifier", shared)
    used = [*purifiers, *borrowed][:own]
    circuit.compose(weigher, system + used, inplace=True)
    circuit.h(0)
    if gadget.signal and not probe.phases:
        circuit.h(1)  # X_q = 1 makes the step plain e^{−iΔρ}
    if not gadget.takes_copies:
        _clear(circuit, [qubit for qubit in used if qubit in spare])
    holder = [*spare, *purifiers][: copy.num_qubits]

    done = 0
    for index, call in enumerate(instance.schedule):
        if probe.phases:
            circuit.compose(gadget.phase(probe.phases[index]), core + spare, inplace=True)
        if probe.signal.offset:
            circuit.compose(gadget.offset(probe.signal.offset), core + spare, inplace=True)
        for size, repeats in call:
            step = gadget.step(size)
            for _ in range(repeats):
                done += 1
                if gadget.takes_copies:
                    if not reset:
                        extra = copy.num_qubits - gadget.spare
                        spare = (
                            spare if done == 1 else _register(circuit, f"copy{done}", gadget.spare)
                        )
                        holder = spare + _register(circuit, f"purifier{done}", extra)
                    _clear(circuit, [qubit for qubit in holder if qubit in used])
                    circuit.compose(copy, holder, inplace=True)
                    used = holder
                if done == instance.steps and not probe.phases:
                    step = gadget.step(size, last=True)
                circuit.compose(step, core + spare, inplace=True)
    if probe.phases:
        circuit.compose(gadget.phase(probe.phases[-1]), core + spare, inplace=True)

    if probe.part == "imag":
        circuit.sdg(0)
    circuit.h(0)
    if measure:
        circuit.add_register(ClassicalRegister(1, "outcome"))
        circuit.measure(0, 0)
    return circuit


def swap_test(specimen: Specimen, angle: float) -> QuantumCircuit:
    """Return a short circuit with the outcome of the imaginary part of one DME step.

    That outcome has the mean −sin(angle) · ⟨SWAP⟩, so the singlets can be counted straight on the
    qubit that is read: 4n CX, with no signal qubit and no reset between the two copies.
    """
    circuit, size = QuantumCircuit(name="moment"), specimen.state.num_qubits
    (hadamard,) = _register(circuit, "hadamard", 1)
    pair = [_register(circuit, name, size) for name in ("system", "copy")]
    states = {"purifier": specimen.state, "purifier1": specimen.copied}
    for (name, state), qubits in zip(states.items(), pair, strict=True):
        preparation = state.preparation().circuit
        purifiers = _register(circuit, name, preparation.num_qubits - size)
        circuit.compose(preparation, qubits + purifiers, inplace=True)
    for system, copy in zip(*pair, strict=True):
        flip_on_singlet(circuit, system, copy, hadamard)
    circuit.ry(math.pi / 2 + angle, hadamard)
    circuit.add_register(ClassicalRegister(1, "outcome"))
    circuit.measure(hadamard, 0)
    return circuit


def _register(circuit: QuantumCircuit, name: str, size: int) -> list[Qubit]:
    if size <= 0:
        return []
    circuit.add_register(register := QuantumRegister(size, name))
    return list(register)


def _clear(circuit: QuantumCircuit, qubits: Sequence[Qubit]) -> None:
    if qubits:
        circuit.reset(qubits)
