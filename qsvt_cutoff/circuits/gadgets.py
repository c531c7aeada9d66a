"""The unitary blocks of a Hadamard test. Each acts only if qubit 0, the Hadamard qubit, is 1."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import MCPhaseGate, PauliEvolutionGate, UnitaryGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import synth_mcx_1_dirty_kg24

from qsvt_cutoff.circuits.dme import basis_change, dme_step, step_without_return
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.hamiltonians import KnownHamiltonian
from qsvt_cutoff.inputs import StateAndGenerator


class Gadget(ABC):
    """The blocks of one kind of signal, on the qubits h, `signal`, system and `spare`.

    If `takes_copies`, the spare qubits must hold a fresh copy before each step. Otherwise they
    start in |0…0⟩ and stay with the circuit.
    """

    signal = 0
    spare = 0
    takes_copies = False

    def __init__(self, inputs: StateAndGenerator) -> None:
        self.system = inputs.state.num_qubits

    @property
    def width(self) -> int:
        """The number of qubits that the blocks act on."""
        return 1 + self.signal + self.system + self.spare

    @abstractmethod
    def step(self, size: float, *, last: bool = False) -> QuantumCircuit:
        """Return one step. After a `last` step only h is read, so gates on the rest may go."""

    def phase(self, angle: float) -> QuantumCircuit:
        """Return the QSP phase e^{i·angle·Z}."""
        raise InputError("this signal has no QSVT circuit")

    def offset(self, angle: float) -> QuantumCircuit:
        """Return e^{−i·angle·X}, which adds to the signal's angle at every eigenvalue."""
        raise InputError("this signal takes no offset")


class DmeGadget(Gadget):
    """Density matrix exponentiation. `form` is that of `dme_step`."""

    signal = 1
    takes_copies = True

    def __init__(self, inputs: StateAndGenerator, form: str = "bell") -> None:
        super().__init__(inputs)
        self.spare, self.form = self.system, form

    def step(self, size: float, *, last: bool = False) -> QuantumCircuit:
        if last:
            return step_without_return(basis_change(self.system, self.form), size, self.form)
        return dme_step(self.system, size, form=self.form)

    def filter_step(self, size: float) -> QuantumCircuit:
        """Return the step with no control, on the qubits q, system and copy."""
        controlled = basis_change(self.system, self.form)
        change = QuantumCircuit(*controlled.qregs[1:])
        for gate in controlled.data:
            change.append(gate)
        circuit = change.copy()
        (circuit.rz if self.form == "bell" else circuit.rx)(2 * size, 0)
        return circuit.compose(change.inverse())

    def phase(self, angle: float) -> QuantumCircuit:
        circuit = QuantumCircuit(self.width)
        circuit.crz(-2 * angle, 0, 1)
        return circuit

    def offset(self, angle: float) -> QuantumCircuit:
        circuit = QuantumCircuit(self.width)
        circuit.crx(2 * angle, 0, 1)
        return circuit


class WalkGadget(Gadget):
    """Qubitization of U† · SWAP · U, whose block on the spare qubits' |0…0⟩ is ρ."""

    def __init__(self, inputs: StateAndGenerator) -> None:
        super().__init__(inputs)
        preparation = inputs.copied.preparation()
        if not preparation.is_unitary:
            raise InputError(
                "purified access needs a unitary circuit, and this one resets qubits: "
                "use --access copies"
            )
        self.purifier = preparation.circuit
        self.spare = self.purifier.num_qubits

    def step(self, size: float, *, last: bool = False) -> QuantumCircuit:
        circuit, spare = QuantumCircuit(self.width), range(1 + self.system, self.width)
        circuit.compose(self.purifier, spare, inplace=True)
        for qubit in range(self.system):
            circuit.cswap(0, 1 + qubit, spare[qubit])
        circuit.compose(self.purifier.inverse(), spare, inplace=True)
        return circuit.compose(self._turn(np.pi, np.pi))  # the reflection 2|0⟩⟨0| − 1

    def phase(self, angle: float) -> QuantumCircuit:
        return self._turn(-angle, 2 * angle)

    def _turn(self, everywhere: float, on_zero: float) -> QuantumCircuit:
        circuit, spare = QuantumCircuit(self.width), range(1 + self.system, self.width)
        circuit.p(everywhere, 0)
        circuit.x(spare)
        if on_zero == np.pi and self.spare > 3:
            # Borrowing a system qubit makes the CX count linear in the controls, not quadratic.
            circuit.h(0)
            circuit.compose(synth_mcx_1_dirty_kg24(self.spare), [*spare, 0, 1], inplace=True)
            circuit.h(0)
        else:
            circuit.append(MCPhaseGate(on_zero, self.spare), [*spare, 0])
        circuit.x(spare)
        return circuit


class EvolutionGadget(Gadget):
    """Controlled e^{−iHt}, with no Trotter error."""

    def __init__(self, inputs: StateAndGenerator) -> None:
        super().__init__(inputs)
        assert isinstance(inputs.generator, KnownHamiltonian)
        self.hamiltonian = inputs.generator

    def step(self, size: float, *, last: bool = False) -> QuantumCircuit:
        return self._evolve(size, SparsePauliOp(["I", "Z"], [0.5, -0.5]), "exp(-iHt)")

    def evolution(self, time: float) -> QuantumCircuit:
        """Return e^{−i·time·H⊗X}, which goes forwards or backwards as X of qubit 0 says."""
        return self._evolve(time, SparsePauliOp("X"), "exp(-iHXt)")

    def _evolve(self, time: float, factor: SparsePauliOp, label: str) -> QuantumCircuit:
        circuit, terms = QuantumCircuit(self.width), self.hamiltonian.terms
        paulis = SparsePauliOp.from_list(terms) if terms else None
        if paulis is not None and len(paulis.group_commuting()) == 1:  # one product step is exact
            circuit.append(PauliEvolutionGate(paulis.tensor(factor), time), circuit.qubits)
        else:
            own = np.linalg.eigh(factor.to_matrix())
            values, vectors = map(np.kron, self.hamiltonian.eigensystem, own)
            matrix = (vectors * np.exp(-1j * time * values)) @ vectors.conj().T
            circuit.append(UnitaryGate(matrix, label), circuit.qubits)
        return circuit


GADGETS: dict[str, Callable[[StateAndGenerator], Gadget]] = {
    "dme": DmeGadget,
    "walk": WalkGadget,
    "evolution": EvolutionGadget,
}
