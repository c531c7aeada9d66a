"""The fused engine: Aer simulates each block of a circuit once, and the result is powered."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.circuits.gadgets import GADGETS, Gadget
from qsvt_cutoff.engines.aer_calls import prepared, unitary
from qsvt_cutoff.engines.amplified import FusedAmplified
from qsvt_cutoff.engines.channels import StepChannel, pauli_vector, powered, transfer_matrix
from qsvt_cutoff.engines.simulator import AveragingEngine
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import HadamardTest, amplified_among

# The matrix of a block on this many qubits takes a fifth of a second.
MAX_QUBITS = 10


class FusedEngine(AveragingEngine):
    """Follows the Hadamard qubit's coherence through the circuit.

    A block U does nothing while h = 0. So its channel multiplies the coherence ⟨1|·|0⟩ by one
    matrix, ⟨1|U|1⟩ with the copy traced out, and a run of equal steps by a power of it.
    """

    name = "fused"

    def __init__(self, inputs: StateAndGenerator, options: Options) -> None:
        super().__init__(inputs, options)
        self._require(inputs.state.num_qubits + 1)
        self._gadgets: dict[str, Gadget] = {}
        self._gadget(self.gadget)
        self._weigher, self._copy = prepared(inputs, self.error)
        self._blocks: dict[tuple[str, str, float], Complexes] = {}

    def means(self, probes: Sequence[HadamardTest]) -> list[float]:
        wanted = [key for probe in probes for key in _block_keys(probe)]
        new = [key for key in dict.fromkeys(wanted) if key not in self._blocks]
        circuits = [getattr(self._gadget(name), block)(size) for name, block, size in new]
        for key, matrix in zip(new, self.map(unitary, circuits), strict=True):
            self._blocks[key] = self._reduce(matrix, self._gadget(key[0]))
        return [self._mean(probe) for probe in probes]

    def survival(self, probe: Any) -> Iterator[float]:
        if amplified_among([probe]):
            yield self._amplified.chance(probe)
            return
        alive, zero = pauli_vector(self._weigher), np.array([1.0, 0, 0, 1])
        for signal in probe.passes:
            rotation = QuantumCircuit(1)
            rotation.rz(2 * signal.step, 0)
            step = self._channel.matrix(transfer_matrix(rotation, 0.0))
            alive = powered(step, signal.steps, np.kron(alive, zero)).reshape(-1, 4) @ zero / 2
            yield float(alive[0])

    @functools.cached_property
    def _amplified(self) -> FusedAmplified:
        return FusedAmplified(self.inputs, self.gadget, self._weigher)

    @functools.cached_property
    def _channel(self) -> StepChannel:
        return StepChannel(self._copy, self.error)

    def _mean(self, probe: HadamardTest) -> float:
        name, power = probe.signal.gadget, np.linalg.matrix_power
        gadget = self._gadget(name)
        coherence = self._opening(gadget, probe)
        step = np.zeros_like(coherence)
        for chance, runs in probe.signal.terms():
            term = np.eye(len(step), dtype=complex)
            for size, repeats in runs:
                term = power(self._blocks[name, "step", size], repeats) @ term
            step += chance * term
        call = power(step, probe.signal.steps)
        if probe.signal.offset:
            call = call @ self._blocks[name, "offset", probe.signal.offset]
        for phase in probe.phases[:-1]:
            coherence = call @ self._blocks[name, "phase", phase] @ coherence
        last = self._blocks[name, "phase", probe.phases[-1]] if probe.phases else call
        return float(getattr(np.trace(last @ coherence), probe.part))

    def _opening(self, gadget: Gadget, probe: HadamardTest) -> Complexes:
        """Return the first state of the qubits that stay with the circuit, h aside."""
        state = self._weigher
        if gadget.signal:
            state = np.kron(state, np.diag([1, 0]) if probe.phases else np.full((2, 2), 0.5))
        if not gadget.takes_copies:
            state = np.kron(np.diag(np.arange(2**gadget.spare) == 0), state)
        return state.astype(complex)

    def _reduce(self, matrix: Complexes, gadget: Gadget) -> Complexes:
        idle, active = matrix[::2, ::2], matrix[1::2, 1::2]
        if np.abs(idle - np.eye(len(idle))).max() > 1e-9:
            raise AssertionError("a block acts while the Hadamard qubit is 0")
        if not gadget.takes_copies:
            return active
        kept, copy = len(active) // len(self._copy), len(self._copy)
        return np.einsum("aibj,ba->ij", active.reshape(copy, kept, copy, kept), self._copy)

    def _gadget(self, name: str) -> Gadget:
        if name not in self._gadgets:
            self._gadgets[name] = GADGETS[name](self.inputs)
        self._require(self._gadgets[name].width)
        return self._gadgets[name]

    def _require(self, width: int) -> None:
        if width > MAX_QUBITS:
            raise InputError(self.too_wide(MAX_QUBITS, width))


def _block_keys(probe: HadamardTest) -> list[tuple[str, str, float]]:
    name = probe.signal.gadget
    steps = [(name, "step", size) for _, runs in probe.signal.terms() for size, _ in runs]
    offsets = [(name, "offset", probe.signal.offset)] if probe.signal.offset else []
    return steps + offsets + [(name, "phase", phase) for phase in probe.phases]
