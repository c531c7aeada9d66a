"""Take a density matrix through every gate of a circuit, on Aer, and keep what circuits share."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.circuits.blocks import Block, Outline
from qsvt_cutoff.circuits.gadgets import Gadget
from qsvt_cutoff.engines.aer_calls import evolved, for_density_matrix, superoperator

# The states that are kept for later circuits are dropped when they pass this many bytes.
_MEMORY = 2**28
# One call of Aer costs about as much as a small step, and holds its gates in memory.
_STEPS_PER_CALL = 100
# From this many qubits on, a call for each copy is faster than the channel that puts a copy in.
_LARGE_COPY = 3
_ZERO, _PLUS = np.diag([1.0, 0.0]), np.full((2, 2), 0.5)


@dataclass
class _Prefix:
    """The state after the start of a circuit, and the longer starts: by block, then by repeats."""

    state: Complexes
    longer: dict[Block, dict[int, "_Prefix"]] = field(default_factory=dict)


class GateLevel:
    """Runs the circuits of one gadget. A copy enters as its density matrix, with no purifier."""

    def __init__(self, gadget: Gadget, system: Complexes, copy: Complexes, error: float) -> None:
        self._gadget, self._system, self._copy, self._error = gadget, system, copy, error
        self._starts: dict[str, _Prefix] = {}
        self._bytes = 0

    def __reduce__(self) -> tuple[Any, ...]:
        """Send no stored states to another process."""
        return GateLevel, (self._gadget, self._system, self._copy, self._error)

    def outcomes(self, outlines: Sequence[Outline]) -> list[complex]:
        """Return ⟨X⟩ + i⟨Y⟩ of each Hadamard test. Sorted outlines share the most work."""
        return [next(self.read(outline)) for outline in outlines]

    def read(self, outline: Outline) -> Iterator[complex]:
        """Yield that one number, or for a filter the chance of only 0s up to each pass."""
        if self._bytes > _MEMORY:
            self._starts, self._bytes = {}, 0
        if (prefix := self._starts.get(outline.kind)) is None:
            prefix = self._starts[outline.kind] = _Prefix(self._opening(outline.kind))
        for block, repeats in outline.runs:
            known = prefix.longer.setdefault(block, {})
            done = max((count for count in list(known) if count <= repeats), default=0)
            prefix = known[done] if done else prefix
            if done < repeats:
                prefix = _Prefix(self._apply(prefix.state, block, repeats - done))
                self._bytes += prefix.state.nbytes
                if self._bytes <= _MEMORY:
                    known[repeats] = prefix
            if block.kind == "measure":
                yield np.trace(prefix.state)
        if outline.kind != "filter":
            yield 2 * np.trace(prefix.state[1::2, ::2])

    def _opening(self, kind: str) -> Complexes:
        """Return the first state of the qubits that stay with the circuit, from the last to h."""
        gadget, parts = self._gadget, [self._system]
        if not gadget.takes_copies:
            parts.insert(0, np.diag(np.arange(2**gadget.spare) == 0))
        parts += [_PLUS if kind == "moment" else _ZERO] * gadget.signal
        return functools.reduce(np.kron, parts + [_PLUS] * (kind != "filter")).astype(complex)

    def _apply(self, state: Complexes, block: Block, repeats: int) -> Complexes:
        if block.kind == "measure":  # keep the shots that read 0
            keep = np.arange(len(state)) % 2 == 0
            return state * np.outer(keep, keep)
        gates = for_density_matrix(getattr(self._gadget, block.kind)(block.angle), self._error)
        kept, between = len(state).bit_length() - 1, QuantumCircuit(gates.num_qubits)
        most, spare = _STEPS_PER_CALL, self._copy if self._gadget.takes_copies else np.ones((1, 1))
        if len(spare) >= 2**_LARGE_COPY:
            most = 1
        elif len(spare) > 1:
            refill = np.outer(spare.T, np.eye(len(spare)))  # σ → tr(σ)·ρ
            between.append(superoperator(refill), range(kept, gates.num_qubits))
        for done in range(0, repeats, most):
            blocks = [gates, *[between, gates] * (min(most, repeats - done) - 1)]
            state = evolved(np.kron(spare, state), blocks, kept)
        return state
