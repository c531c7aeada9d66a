"""Amplified circuits on Aer: gate by gate, or from the matrices of their blocks."""

import functools
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.circuits.amplified import AmplifiedLayout
from qsvt_cutoff.engines.aer_calls import for_density_matrix, for_statevector, repeated, unitary
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import Amplified, HadamardTest, QspTest

# Blocks that are diagonal, with phases in proportion to their angle. At this angle none passes π.
_DIAGONAL, _SAMPLE_ANGLE = ("rz", "phase", "projector_phase"), 0.5


@dataclass
class _Simulated:
    """How far one circuit was simulated: the state, and the chance of +1 at each order so far."""

    state: Complexes
    chances: list[float]


class GateLevelAmplified:
    """Takes a state through every gate. A higher order goes on from the highest one so far.

    Order 1 starts from `system`, the density matrix that was prepared, unless a state vector will
    do. So its preparation need not be unitary, and its purifiers take no room.
    """

    def __init__(
        self, inputs: StateAndGenerator, name: str, system: Complexes, error: float
    ) -> None:
        self._whole = AmplifiedLayout(inputs, name)
        self._narrow = AmplifiedLayout(inputs, name, QuantumCircuit(inputs.state.num_qubits))
        self._system, self._error = system, error
        self.is_pure = not error and inputs.state.preparation().is_unitary
        self._gates = functools.lru_cache(maxsize=8)(self._for_aer)
        self._progress = functools.lru_cache(maxsize=8)(self._start)

    def width(self, order: int) -> int:
        """Return the qubits that are simulated."""
        whole = self.is_pure or order > 1
        return sum(self._whole.registers(3).values()) if whole else self._narrow.width

    def gates(self, probe: Amplified) -> int:
        """Return about how many gates Aer applies for a circuit."""
        return probe.order * len(self._gates(probe.circuit, self.is_pure or probe.order > 1, False))

    def chance(self, probe: Amplified) -> float:
        """Return the chance of +1."""
        known = self._progress(probe.circuit, self.is_pure or probe.order > 1)
        if (more := probe.order // 2 + 1 - len(known.chances)) > 0:
            known.state, chances = repeated(
                known.state, self._gates(probe.circuit, True, True), more
            )
            known.chances += chances
        return known.chances[probe.order // 2]

    def _start(self, test: QspTest | HadamardTest, whole: bool) -> _Simulated:
        gates = self._gates(test, whole, False)
        if whole:
            state = np.arange(2**gates.num_qubits) == 0
            state = state if self.is_pure else np.diag(state)
        else:
            spare = np.diag(np.arange(2**self._narrow.gadget.spare) == 0)
            state = np.kron(np.kron(spare, self._system), np.diag([1, 0]))
        return _Simulated(*repeated(state.astype(complex), gates, 1))

    def _for_aer(self, test: QspTest | HadamardTest, whole: bool, grover: bool) -> QuantumCircuit:
        layout = self._whole if whole else self._narrow
        blocks = layout.grover_step(test) if grover else layout.once(test)
        circuit = layout.joined(blocks, self.width(3 if whole else 1))
        return (
            for_statevector(circuit) if self.is_pure else for_density_matrix(circuit, self._error)
        )


class FusedAmplified:
    """Multiplies the matrices of A's blocks. Each Grover step then turns by the same angle."""

    def __init__(self, inputs: StateAndGenerator, name: str, system: Complexes) -> None:
        self._layout = AmplifiedLayout(inputs, name, QuantumCircuit(inputs.state.num_qubits))
        # Any purification of the system will do, as A never touches its purifiers.
        values, vectors = np.linalg.eigh(system)
        start = np.zeros((len(system), 2**self._layout.gadget.spare, len(system), 2), complex)
        start[:, 0, :, 0] = (vectors * np.sqrt(np.maximum(values, 0))).T
        self._start = Statevector(start.ravel())
        self._matrix, self._angle = functools.cache(self._simulated), functools.cache(self._once)

    def chance(self, probe: Amplified) -> float:
        """Return the chance of +1."""
        return float(np.cos(probe.order * self._angle(probe.circuit)) ** 2)

    def _once(self, test: QspTest | HadamardTest) -> float:
        state = self._start
        for kind, qubits, angle, inverted in self._layout.once(test)[1:]:
            if kind in _DIAGONAL:
                turns = np.angle(self._matrix(kind, _SAMPLE_ANGLE, inverted).diagonal())
                matrix = np.diag(np.exp(1j * turns * angle / _SAMPLE_ANGLE))
            else:
                matrix = self._matrix(kind, angle, inverted)
            state = state.evolve(Operator(matrix), list(qubits))
        plus, minus = np.linalg.norm(state.data.reshape(-1, 2), axis=0)
        return float(np.arctan2(minus, plus))

    def _simulated(self, kind: str, angle: float, inverted: bool) -> Complexes:
        return unitary(self._layout.gates(kind, angle, inverted))
