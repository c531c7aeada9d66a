"""The gates of one step of density matrix exponentiation."""

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Qubit

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.options import whole_number


def dme_step(num_qubits: int, angle: float, *, form: str = "bell") -> QuantumCircuit:
    """Return one DME step: exp(−i · angle · X_q ⊗ SWAP(system, copy)), controlled by h.

    The registers are h, q, system and copy. Once the copy of ρ is traced out, the step has
    applied cos(angle) − i sin(angle) X_q ⊗ ρ.

    Args:
        num_qubits: The qubits n of ρ.
        angle: The size of the step.
        form: "bell" takes 8n + 2 CX, as SWAP is diagonal in the Bell basis. "swap" is the same
            unitary from controlled swaps, in 14n + 2.

    Returns:
        The circuit, on 2n + 2 qubits.

    Raises:
        InputError: `num_qubits` is not a whole number, or `form` is unknown.

    Example:
        >>> dme_step(3, 0.1).num_qubits
        8
    """
    change = basis_change(whole_number("num_qubits", num_qubits, 0), form)
    circuit = step_without_return(change, angle, form)
    return circuit.compose(change.inverse())


def flip_on_singlet(circuit: QuantumCircuit, first: Qubit, second: Qubit, target: Qubit) -> None:
    """Turn a pair to the Bell basis, and flip the target where SWAP is −1, in 4 CX.

    It leaves phases that are diagonal in that basis. They cancel when it is undone.
    """
    circuit.cx(first, second)
    circuit.h(first)
    circuit.rccx(first, second, target)


def basis_change(num_qubits: int, form: str) -> QuantumCircuit:
    """Return the gates before the rotation, which turn X_q ⊗ SWAP into a Pauli of q alone."""
    if form not in ("bell", "swap"):
        raise InputError(f"form must be bell or swap, not {form!r}")
    sizes = {"hadamard": 1, "signal": 1, "system": num_qubits, "copy": num_qubits}
    circuit = QuantumCircuit(*(QuantumRegister(size, name) for name, size in sizes.items()))
    if form == "bell":
        circuit.h(1)
    for system, copy in zip(*circuit.qregs[2:], strict=True):
        if form == "bell":
            flip_on_singlet(circuit, system, copy, circuit.qubits[1])
        else:
            circuit.cswap(1, system, copy)
    return circuit


def step_without_return(change: QuantumCircuit, angle: float, form: str) -> QuantumCircuit:
    """Return the change of basis and the controlled rotation, with the change not undone."""
    circuit = change.copy()
    (circuit.crz if form == "bell" else circuit.crx)(2 * angle, 0, 1)
    return circuit
