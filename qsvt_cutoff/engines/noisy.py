"""The fused engine with gate errors: one noisy DME step becomes a channel, which is powered."""

import functools
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.circuits.blocks import Block
from qsvt_cutoff.engines.channels import pauli_vector, powered, transfer_matrix
from qsvt_cutoff.engines.fused import FusedEngine
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import HadamardTest
from qsvt_cutoff.signals import Signal

_ZERO, _PLUS = np.array([1.0, 0, 0, 1]), np.array([1.0, 1, 0, 0])  # as ⟨I⟩, ⟨X⟩, ⟨Y⟩, ⟨Z⟩
# A controlled rotation turns its target twice by its angle, so its channel has these harmonics.
_ORDERS = np.array([0, 1, 2, -2, -1])


class NoisyFusedEngine(FusedEngine):
    """Follows ⟨P ⊗ (X + iY)⟩ for each Pauli string P on the system and the signal qubit.

    The Hadamard qubit only controls gates and is depolarised, so these numbers evolve on their
    own. The first of them is the mean outcome: its real part, and its imaginary part.
    """

    def __init__(self, inputs: StateAndGenerator, options: Options) -> None:
        super().__init__(inputs, options)
        # Rounds repeat circuits, and the two parts of a test share one.
        self._coherence = functools.cache(self._evolve)
        self._harmonics = functools.cache(self._fitted)

    def means(self, probes: Sequence[HadamardTest]) -> list[float]:
        return [float(getattr(self._coherence(p.signal, p.phases), p.part)) for p in probes]

    def _evolve(self, signal: Signal, phases: tuple[float, ...]) -> complex:
        step = self._mean_step(signal)
        vector = np.kron(pauli_vector(self._weigher), _ZERO if phases else _PLUS).astype(complex)
        steps, calls = signal.steps, max(len(phases) - 1, 1)
        if calls > 1 and calls * steps > len(step):  # many calls share one power
            step, steps = np.linalg.matrix_power(step, steps), 1
        for call in range(calls):
            before = [Block("phase", phase) for phase in phases[call : call + 1]]
            for block in before + [Block("offset", signal.offset)] * bool(signal.offset):
                vector = (vector.reshape(-1, 4) @ self._rotation(block).T).ravel()
            vector = powered(step, steps, vector)
        last = self._rotation(Block("phase", phases[-1])) if phases else np.eye(4)
        return complex(last[0] @ vector[:4])

    def _mean_step(self, signal: Signal) -> Complexes:
        def term(runs: Sequence[tuple[float, int]]) -> Complexes:
            # The rotation inside a step of angle Δ is the gate of the phase −Δ.
            steps = [(self._channel.matrix(self._rotation(Block("phase", -a))), k) for a, k in runs]
            return functools.reduce(
                np.matmul, [np.linalg.matrix_power(*run) for run in steps[::-1]]
            )

        return np.sum([chance * term(runs) for chance, runs in signal.terms()], axis=0)

    def _rotation(self, block: Block) -> Complexes:
        """Return what a block on the Hadamard and signal qubits alone does to the vector."""
        return self._harmonics(block.kind) @ np.exp(1j * _ORDERS * block.angle)

    def _fitted(self, kind: str) -> Complexes:
        """Return a kind of block's Fourier coefficients in its angle, from five of its circuits."""
        samples = [self._controlled(Block(kind, 2 * np.pi * k / 5)) for k in range(5)]
        return np.fft.fft(np.stack(samples, axis=-1), norm="forward")

    def _controlled(self, block: Block) -> Complexes:
        wide, narrow = getattr(self._gadget("dme"), block.kind)(block.angle), QuantumCircuit(2)
        for gate in wide.data:
            narrow.append(gate.operation, [wide.find_bit(qubit).index for qubit in gate.qubits])
        matrix = transfer_matrix(narrow, self.error).reshape(4, 4, 4, 4)
        return matrix[:, 1, :, 1] + 1j * matrix[:, 2, :, 1]
