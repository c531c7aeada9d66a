"""Put a probe's blocks and the state's preparations together into one circuit."""

from collections.abc import Sequence

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Qubit

from qsvt_cutoff.circuits.gadgets import GADGETS, Gadget
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import HadamardTest, Instance

# A circuit with this many gates takes about a gigabyte, and is past any device.
MAX_GATES = 10_000_000


def assemble(
    instance: Instance[HadamardTest],
    inputs: StateAndGenerator,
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
    weigher = inputs.state.preparation().circuit  # first, as it refuses counts that have no state
    gadget = gadget or GADGETS[probe.signal.gadget](inputs)
    copy = inputs.copied.preparation().circuit if gadget.takes_copies else QuantumCircuit()
    require_size(instance.steps * (len(copy) + len(gadget.step(1.0))))
    circuit = QuantumCircuit(name="qsvt" if probe.phases else "moment")
    core = [
        *add_register(circuit, "hadamard", 1),
        *add_register(circuit, "signal", gadget.signal),
        *(system := add_register(circuit, "system", gadget.system)),
    ]
    spare = add_register(circuit, "copy", gadget.spare)
    # With resets, the system borrows the copy's qubits for its own purification.
    borrowed = spare if reset else []
    own = weigher.num_qubits - gadget.system
    shared = max(own - len(borrowed), copy.num_qubits - gadget.spare) if reset else own
    purifiers = add_register(circuit, "purifier", shared)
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
                            spare
                            if done == 1
                            else add_register(circuit, f"copy{done}", gadget.spare)
                        )
                        holder = spare + add_register(circuit, f"purifier{done}", extra)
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


def require_size(gates: int) -> None:
    """Refuse a circuit that is too large to build."""
    if gates > MAX_GATES:
        raise InputError(
            f"this circuit would have {gates:.2g} gates, past the limit "
            f"of {MAX_GATES:.0e}: raise --epsilon or set --max-copies-per-circuit"
        )


def add_register(circuit: QuantumCircuit, name: str, size: int) -> list[Qubit]:
    """Add a register, unless it would be empty, and return its qubits."""
    if size <= 0:
        return []
    circuit.add_register(register := QuantumRegister(size, name))
    return list(register)


def _clear(circuit: QuantumCircuit, qubits: Sequence[Qubit]) -> None:
    if qubits:
        circuit.reset(qubits)
