"""Short circuits for a device."""

import math

from qiskit import ClassicalRegister, QuantumCircuit

from qsvt_cutoff.circuits.assembly import add_register
from qsvt_cutoff.circuits.gadgets import flip_on_singlet
from qsvt_cutoff.inputs import StateAndGenerator


def swap_test(inputs: StateAndGenerator, angle: float) -> QuantumCircuit:
    """Return a short circuit with the outcome of the imaginary part of one DME step.

    That outcome has the mean −sin(angle) · ⟨SWAP⟩, so the singlets can be counted straight on the
    qubit that is read: 4n CX, with no signal qubit and no reset between the two copies.
    """
    circuit, size = QuantumCircuit(name="moment"), inputs.state.num_qubits
    (hadamard,) = add_register(circuit, "hadamard", 1)
    pair = [add_register(circuit, name, size) for name in ("system", "copy")]
    states = {"purifier": inputs.state, "purifier1": inputs.copied}
    for (name, state), qubits in zip(states.items(), pair, strict=True):
        preparation = state.preparation().circuit
        purifiers = add_register(circuit, name, preparation.num_qubits - size)
        circuit.compose(preparation, qubits + purifiers, inplace=True)
    for system, copy in zip(*pair, strict=True):
        flip_on_singlet(circuit, system, copy, hadamard)
    circuit.ry(math.pi / 2 + angle, hadamard)
    circuit.add_register(ClassicalRegister(1, "outcome"))
    circuit.measure(hadamard, 0)
    return circuit
