"""Wide circuits of the kinds whose entanglement people ask for."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary
from qiskit.synthesis import adder_ripple_c04, synth_qft_full


def ghz(width: int) -> QuantumCircuit:
    """Return a GHZ state, from a chain of CX gates."""
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def w_state(width: int) -> QuantumCircuit:
    """Return a W state, from one excitation that is passed down the chain."""
    circuit = QuantumCircuit(width)
    circuit.x(0)
    for qubit in range(width - 1):
        circuit.cry(2 * np.arccos(np.sqrt(1 / (width - qubit))), qubit, qubit + 1)
        circuit.cx(qubit + 1, qubit)
    return circuit


def adder(width: int, superposed: int = 3) -> QuantumCircuit:
    """Return a ripple-carry adder on seeded numbers, with some bits of the first one in |+⟩."""
    bits, rng = (width - 1) // 2, np.random.default_rng(0)
    circuit = QuantumCircuit(width)
    circuit.x(np.flatnonzero(rng.integers(2, size=2 * bits)).tolist())
    circuit.h(rng.permutation(bits)[:superposed].tolist())
    return circuit.compose(adder_ripple_c04(bits, kind="fixed"))


def qft(width: int) -> QuantumCircuit:
    """Return the full QFT, with its swaps, of a seeded product state."""
    circuit = QuantumCircuit(width)
    for qubit, angle in enumerate(np.random.default_rng(0).uniform(0, np.pi, width)):
        circuit.ry(angle, qubit)
    return circuit.compose(synth_qft_full(width))


def brickwork(width: int, depth: int = 6) -> QuantumCircuit:
    """Return `depth` layers of seeded Haar-random gates on alternate pairs of neighbours."""
    circuit, rng = QuantumCircuit(width), np.random.default_rng(0)
    for layer in range(depth):
        for qubit in range(layer % 2, width - 1, 2):
            circuit.unitary(random_unitary(4, seed=rng), [qubit, qubit + 1])
    return circuit
