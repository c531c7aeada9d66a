"""QSVT on a block encoding: a circuit whose block is a polynomial of H, for use in another one."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Statevector
from qiskit.transpiler.passes import RemoveBarriers

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.circuits.amplified import projector_phase
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.hamiltonians import MAX_QUBITS, KnownHamiltonian
from qsvt_cutoff.options import whole_number
from qsvt_cutoff.states import State

# A user's block encoding is tried on a state vector, which takes seconds up to this many qubits.
_CHECKED_QUBITS = 20
# Errors of the block add up over its calls, and may come to this in all.
_MOST_ERROR = 0.01


def polynomial_circuit(
    phases: Sequence[float] | Floats,
    operator: KnownHamiltonian | State | None,
    block_encoding: QuantumCircuit | None = None,
    ancillas: int | None = None,
) -> QuantumCircuit:
    """Return the circuit whose block on |0…0⟩ of `ancilla` is the phases' polynomial of H.

    The register `system` comes first, so that block is the top left one of the matrix. H is the
    `operator`, a known matrix or a state's ρ. Its `block_encoding` is by default a dense dilation,
    or made from the state's circuit. The user's own has so many `ancillas`: see `_arranged`.
    """
    if block_encoding is not None:
        block, size = _arranged(block_encoding, ancillas, operator, len(phases) - 1)
    elif ancillas is not None or operator is None:
        raise InputError("pass block_encoding, a circuit whose block is H, with its ancillas")
    else:
        block = _purified(operator) if isinstance(operator, State) else _dilation(operator)
        size = operator.num_qubits
    # As one gate, the block is stored once however often it is called.
    boxed = QuantumCircuit(width := block.num_qubits)
    block.name = "block_encoding"
    boxed.append(block.to_gate(), boxed.qubits)
    registers = QuantumRegister(size, "system"), QuantumRegister(width + 1 - size, "ancilla")
    circuit = QuantumCircuit(*registers, name="polynomial")
    return circuit.compose(qsvt_sequence(boxed, range(size, width), phases), copy=False)


def qsvt_sequence(
    block: QuantumCircuit, ancillas: Sequence[int], phases: Sequence[float] | Floats
) -> QuantumCircuit:
    """Alternate a block encoding and its inverse, with a phase on its `ancillas` between each two.

    One further qubit, the last, takes the difference of the phases ±φ, which is 2i·Im U₀₀.
    """
    # A block acts as a reflection R, and W = −i·e^{iπZ/4}·R·e^{iπZ/4}.
    turns = np.array(phases) + np.pi / 2
    turns[0] -= np.pi / 4
    turns[-1] -= np.pi / 4
    calls, last = (block.inverse(), block), block.num_qubits
    circuit = QuantumCircuit(last + 1, name="block_qsvt")
    circuit.h(last)
    for index, turn in enumerate(turns):
        if index:
            circuit.compose(calls[index % 2], range(last), inplace=True, copy=False)
        circuit.compose(projector_phase(len(ancillas), turn), [last, *ancillas], inplace=True)
    circuit.rz(np.pi * (len(turns) % 4), last)  # a factor −i for each W, and one for Im
    circuit.h(last)
    return circuit


def _dilation(operator: KnownHamiltonian) -> QuantumCircuit:
    values, vectors = operator.eigensystem
    values = np.clip(values, -1, 1)
    h, rest = ((vectors * each) @ vectors.conj().T for each in (values, np.sqrt(1 - values**2)))
    circuit = QuantumCircuit(operator.num_qubits + 1)
    circuit.unitary(np.block([[h, rest], [rest, -h]]), circuit.qubits)
    return circuit


def _purified(state: State) -> QuantumCircuit:
    if not (preparation := state.preparation()).is_unitary:
        raise InputError(
            "a block encoding of rho undoes the state's circuit, and this one resets qubits: "
            "pass block_encoding"
        )
    size, prepare = state.num_qubits, preparation.circuit
    circuit = QuantumCircuit(size + prepare.num_qubits)
    circuit.compose(prepare, circuit.qubits[size:], inplace=True)
    circuit.swap(range(size), range(size, 2 * size))
    return circuit.compose(prepare.inverse(), circuit.qubits[size:])


def _arranged(
    given: QuantumCircuit,
    ancillas: int | None,
    operator: KnownHamiltonian | State | None,
    calls: int,
) -> tuple[QuantumCircuit, int]:
    """Return the user's block encoding with its system first, and the qubits of that system.

    Its ancillas are its register `ancilla` or its `AncillaQubit`s, if it has such, and otherwise
    its last qubits. Where H is known and the circuit is narrow, its block is checked.
    """
    if not isinstance(given, QuantumCircuit):
        raise InputError(f"block_encoding must be a QuantumCircuit, not {type(given).__name__}")
    named = [qubit for register in given.qregs if register.name == "ancilla" for qubit in register]
    marked, width = named or given.ancillas, given.num_qubits
    if ancillas is None and not (marked or operator):
        raise InputError("say how many of the block encoding's last qubits are ancillas")
    size = operator.num_qubits if operator else width - len(marked)
    if ancillas is not None:
        size = width - whole_number("ancillas", ancillas, 0)
    if not 0 < size <= width or (operator and size != operator.num_qubits):
        needed = operator.num_qubits if operator else "1 or more"
        raise InputError(
            f"the block encoding has {min(size, width)} qubits beside its ancillas, and H needs "
            f"{needed}"
        )
    spare = marked if len(marked) == width - size else given.qubits[size:]
    order = [qubit for qubit in given.qubits if qubit not in spare] + list(spare)
    try:
        gate = RemoveBarriers()(given).to_gate()
    except QiskitError as error:
        raise InputError(f"the block encoding must have only unitary gates: {error}") from error
    if given.parameters:
        raise InputError("the block encoding has unbound parameters: assign them first")
    block = QuantumCircuit(width)
    block.append(gate, [order.index(qubit) for qubit in given.qubits])
    checkable = operator and width <= _CHECKED_QUBITS and size <= MAX_QUBITS
    if operator and checkable and (miss := _miss(block, operator)) * calls > _MOST_ERROR:
        raise InputError(
            f"the block encoding misses H by about {miss:.2g}, which is too much for {calls} "
            "calls: its block must be H itself, with no factor, where its ancillas are all 0. "
            "They are its last qubits, unless it has a register named ancilla"
        )
    return block, size


def _miss(block: QuantumCircuit, operator: KnownHamiltonian | State) -> float:
    """Return how far the block is from H on one generic vector, which leaves out any padding."""
    if isinstance(operator, State):
        matrix, used = operator.density_matrix(), 2**operator.num_qubits
    else:
        matrix, used = operator.matrix, operator.dimension
    vector = np.zeros(2**block.num_qubits, dtype=complex)
    vector[:used] = np.exp(2j * np.pi * np.random.default_rng(0).random(used)) / np.sqrt(used)
    found = Statevector(vector).evolve(block).data[: len(matrix)]
    return float(np.linalg.norm(found - matrix @ vector[: len(matrix)]))
