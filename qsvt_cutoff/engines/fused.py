"""The fused engine: Aer simulates each block of a circuit once, and the result is powered."""

import functools
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qsvt_cutoff.arrays import Complexes, Floats
from qsvt_cutoff.circuits.gadgets import GADGETS, Gadget
from qsvt_cutoff.engines.aer_calls import reduced_state, unitary
from qsvt_cutoff.engines.base import AveragingEngine
from qsvt_cutoff.engines.channels import StepChannel, pauli_vector, powered, transfer_matrix
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import Probe, RepeatedFilter
from qsvt_cutoff.states import State

# The matrix of a block on this many qubits takes a fifth of a second.
MAX_QUBITS = 10
# A preparation is simulated as a state vector, or as a density matrix if it resets qubits.
MAX_PREPARATION_QUBITS = 24


class FusedEngine(AveragingEngine):
    """Follows the Hadamard qubit's coherence through the circuit.

    A block U does nothing while h = 0. So its channel multiplies the coherence ⟨1|·|0⟩ by one
    matrix, ⟨1|U|1⟩ with the copy traced out, and a run of equal steps by a power of it.
    """

    name = "fused"

    def __init__(self, inputs: StateAndGenerator, options: Options) -> None:
        super().__init__(inputs, options)
        if (qubits := inputs.state.num_qubits) >= MAX_QUBITS:
            raise _too_wide(qubits + 1)
        self._gadgets: dict[str, Gadget] = {}
        self._gadget(inputs.signal(options.signal).gadget)
        self._weigher = _prepared(inputs.state)
        self._copy = _prepared(inputs.copied)
        self._blocks: dict[tuple[str, str, float], Complexes] = {}

    def means(self, probes: Sequence[Probe]) -> list[float]:
        wanted = [key for probe in probes for key in _block_keys(probe)]
        new = [key for key in dict.fromkeys(wanted) if key not in self._blocks]
        circuits = [getattr(self._gadget(name), block)(size) for name, block, size in new]
        for key, matrix in zip(new, self.map(unitary, circuits), strict=True):
            self._blocks[key] = self._reduce(matrix, self._gadget(key[0]))
        return [self._mean(probe) for probe in probes]

    def survival(self, probe: RepeatedFilter) -> Floats:
        alive, chances, zero = pauli_vector(self._weigher), [], np.array([1.0, 0, 0, 1])
        for signal in probe.passes:
            rotation = QuantumCircuit(1)
            rotation.rz(2 * signal.step, 0)
            step = self._channel.matrix(transfer_matrix(rotation, 0.0))
            alive = powered(step, signal.steps, np.kron(alive, zero)).reshape(-1, 4) @ zero / 2
            chances.append(alive[0])
        return np.clip(chances, 0.0, 1.0)

    @functools.cached_property
    def _channel(self) -> StepChannel:
        return StepChannel(self._copy, 0.0)

    def _mean(self, probe: Probe) -> float:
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

    def _opening(self, gadget: Gadget, probe: Probe) -> Complexes:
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
        if (gadget := self._gadgets[name]).width > MAX_QUBITS:
            raise _too_wide(gadget.width)
        return gadget


def _block_keys(probe: Probe) -> list[tuple[str, str, float]]:
    name = probe.signal.gadget
    steps = [(name, "step", size) for _, runs in probe.signal.terms() for size, _ in runs]
    offsets = [(name, "offset", probe.signal.offset)] if probe.signal.offset else []
    return steps + offsets + [(name, "phase", phase) for phase in probe.phases]


def _prepared(state: State) -> Complexes:
    preparation = state.preparation()
    limit = MAX_PREPARATION_QUBITS // (1 if preparation.is_unitary else 2)
    if (width := preparation.circuit.num_qubits) > limit:
        raise InputError(
            f"the fused engine prepares at most {limit} qubits, and this state needs {width}: "
            "use --engine spectral"
        )
    matrix = reduced_state(preparation.circuit, state.num_qubits)
    return matrix / np.trace(matrix)


def _too_wide(qubits: int) -> InputError:
    return InputError(
        f"the fused engine holds {MAX_QUBITS} qubits, and a step needs at least {qubits}: "
        "use --engine spectral"
    )
