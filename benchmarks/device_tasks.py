"""The states and runs that the benchmarks of devices share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import random_unitary

from benchmarks.mismatch import MismatchedEngine
from benchmarks.single_copy import entropy
from qsvt_cutoff.options import Options
from qsvt_cutoff.runs.parts import Problem
from qsvt_cutoff.runs.problems import PROBLEMS
from qsvt_cutoff.runs.request import Request
from qsvt_cutoff.states import load_state


class Task(NamedTuple):
    """An entropy of the first qubits of some circuits, to ± `epsilon` bits."""

    circuits: Sequence[QuantumCircuit]
    qubits: int
    epsilon: float = 0.1
    alpha: float = 1.0
    kind: str = "entropy"
    backend: str = "fake_fez"

    def posed(
        self, index: int, mitigation: bool = True
    ) -> tuple[Problem, MismatchedEngine, np.ndarray]:
        """Return the problem of one circuit, its engine, and the exact entropy of each cut."""
        state = load_state(self.circuits[index], list(range(self.qubits)))
        options = Options(backend=self.backend, epsilon=self.epsilon, mitigation=mitigation)
        problem = PROBLEMS[self.kind](Request(self.kind, (state,), options, {"alpha": self.alpha}))
        sizes = range(1 if self.kind == "profile" else self.qubits, self.qubits + 1)
        spectra = (np.linalg.eigvalsh(state.subsystem([*range(n)]).density_matrix()) for n in sizes)
        # A pure state's entropy must not fall outside [0, …] by rounding.
        exact = np.round([entropy(spectrum.clip(0), self.alpha) for spectrum in spectra], 12)
        return problem, MismatchedEngine(problem.parts[0].inputs, options), exact


def ghz(qubits: int) -> QuantumCircuit:
    """Return the circuit of a GHZ state."""
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    circuit.cx(range(qubits - 1), range(1, qubits))
    return circuit


def brickwork(qubits: int, seed: int) -> QuantumCircuit:
    """Return three layers of Haar-random gates on neighbours."""
    circuit, rng = QuantumCircuit(qubits), np.random.default_rng(seed)
    for layer in range(3):
        for first in range(layer % 2, qubits - 1, 2):
            circuit.unitary(random_unitary(4, seed=rng), [first, first + 1])
    return circuit


def chain(qubits: int) -> QuantumCircuit:
    """Return three layers of random Y rotations and CZ on a line."""
    circuit, rng = QuantumCircuit(qubits), np.random.default_rng(5)
    for layer in range(3):
        for qubit, angle in enumerate(rng.uniform(0.6, 2.4, qubits).round(3)):
            circuit.ry(angle, qubit)
        for first in range(layer % 2, qubits - 1, 2):
            circuit.cz(first, first + 1)
    return circuit


def w_state(qubits: int) -> QuantumCircuit:
    """Return the circuit of a W state."""
    circuit = QuantumCircuit(qubits)
    circuit.x(0)
    for qubit in range(qubits - 1):
        circuit.cry(2 * math.acos((qubits - qubit) ** -0.5), qubit, qubit + 1)
        circuit.cx(qubit + 1, qubit)
    return circuit


def purified(chances: Sequence[float]) -> QuantumCircuit:
    """Return qubits that are each 1 with their chance, by a purifier, and are then entangled."""
    size = len(chances)
    circuit = QuantumCircuit(2 * size)
    for qubit, chance in enumerate(chances):
        circuit.ry(2 * math.asin(math.sqrt(chance)), qubit)
        circuit.cx(qubit, size + qubit)
    for first in range(0, size - 1, 2):
        circuit.ry(1.0, [first, first + 1])
        circuit.cz(first, first + 1)
    return circuit


def random_circuits() -> list[QuantumCircuit]:
    """Return five of Qiskit's random circuits and five brickwork circuits, of 3 to 5 qubits."""
    sizes = list(enumerate((3, 3, 4, 4, 5), 21))
    found = [random_circuit(qubits, 5, max_operands=2, seed=seed) for seed, qubits in sizes]
    return found + [brickwork(qubits, seed) for seed, qubits in sizes]
