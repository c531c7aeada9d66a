"""The blocks of `circuits.gadgets` as pieces for a fault-tolerant machine."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit

from qsvt_cutoff.circuits.amplified import PREPARATIONS, AmplifiedLayout, Placed
from qsvt_cutoff.circuits.blocks import Block
from qsvt_cutoff.circuits.gadgets import GADGETS, Gadget
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.logical.pieces import Piece, translated
from qsvt_cutoff.logical.primitives import (
    bell_basis,
    controlled_rotation,
    flipped,
    leftover_phase,
    phase_on_all_ones,
    singlet_phase,
    toffoli_tree,
)
from qsvt_cutoff.probes import Amplified


class Preparations(NamedTuple):
    """The translated circuits of the system and of a copy."""

    system: QuantumCircuit
    copy: QuantumCircuit


class BlockPieces(NamedTuple):
    """The pieces of a block, and the phase that they leave owing to the Hadamard qubit."""

    pieces: Sequence[Piece]
    owed: float = 0.0


class LogicalGadget(ABC):
    """Lays out one `kind` of circuit on the usual registers and an `ancilla`, and makes blocks."""

    def __init__(self, gadget: Gadget, preparations: Preparations, kind: str) -> None:
        self.gadget, self.preparations, self.kind = gadget, preparations, kind
        own = preparations.system.num_qubits - gadget.system
        copy = preparations.copy.num_qubits if gadget.takes_copies else 0
        sizes = {
            "hadamard": int(kind != "filter"),
            "signal": gadget.signal,
            "system": gadget.system,
            "copy": gadget.spare,
            "purifier": own if kind == "amplified" else max(max(own, copy) - gadget.spare, 0),
            "ancilla": self.ancillas(),
        }
        self.registers: dict[str, list[int]] = {}
        start = 0
        for name, size in sizes.items():
            self.registers[name] = list(range(start, start := start + size))
        self._borrowed = self.qubits("purifier", "copy")[:own]
        self.block = functools.lru_cache(maxsize=4096)(self._block)

    def ancillas(self) -> int:
        """Return the most clean qubits that a block needs."""
        return 0

    def qubits(self, *registers: str) -> list[int]:
        """Return the qubits of these registers, in order."""
        return [qubit for name in registers for qubit in self.registers[name]]

    @functools.cached_property
    def opening(self) -> list[Piece]:
        """All that comes before the first block."""
        start = QuantumCircuit(sum(map(len, self.registers.values())) - self.ancillas())
        for qubit in self.qubits("hadamard"):
            start.h(qubit)
        self.start(start)
        prepare = Piece(self.preparations.system, self.qubits("system") + self._borrowed, True)
        return [prepare, Piece(start, range(start.num_qubits))]

    def start(self, circuit: QuantumCircuit) -> None:  # noqa: B027
        """Add what the gadget's own qubits need, once the system is prepared."""

    def closing(self, owed: float, part: str) -> Piece:
        """Return what comes between the last block of a Hadamard test and its measurement."""
        circuit = QuantumCircuit(1)
        circuit.rz(owed, 0)
        if part == "imag":
            circuit.sdg(0)
        circuit.h(0)
        return Piece(circuit, [0])

    @abstractmethod
    def _block(self, block: Block) -> BlockPieces: ...


class LogicalDme(LogicalGadget):
    """A step is an X rotation of the signal qubit between `singlet_phase` and its inverse.

    That takes 4n + 2 T gates. The phase gate L that `singlet_phase` leaves on the signal qubit is
    never undone: the whole circuit is conjugated by it, which changes no outcome.
    """

    def ancillas(self) -> int:
        return int(self.kind != "filter")

    def start(self, circuit: QuantumCircuit) -> None:
        if self.kind == "moment":
            circuit.h(1)
            circuit.rz(-leftover_phase(self.gadget.system), 1)

    def _block(self, block: Block) -> BlockPieces:
        refill, change, undo, turn, unturn = self._fixed
        if block.kind == "filter_step":
            rotation = QuantumCircuit(1)
            rotation.rz(2 * block.angle, 0)
            return BlockPieces([refill, change, Piece(rotation, self.qubits("signal")), undo])
        gate, owed = controlled_rotation(block.angle * (-2 if block.kind == "phase" else 2))
        middle = Piece(gate, self.qubits("hadamard", "signal", "ancilla")[: gate.num_qubits])
        pieces = {
            "step": [refill, change, middle, undo],
            "offset": [turn, middle, unturn],
            "phase": [middle],
        }
        return BlockPieces(pieces[block.kind], owed)

    @functools.cached_property
    def _fixed(self) -> tuple[Piece, ...]:
        sites, copy = self.gadget.system, self.preparations.copy
        fresh = QuantumCircuit(copy.num_qubits)
        fresh.reset(fresh.qubits)
        refill = Piece(
            fresh.compose(copy), self.qubits("copy", "purifier")[: copy.num_qubits], True
        )
        basis, frame = QuantumCircuit(1 + 2 * sites), QuantumCircuit(1)
        basis.compose(bell_basis(sites), basis.qubits[1:], inplace=True)
        basis.compose(singlet_phase(sites), inplace=True)
        frame.rz(leftover_phase(sites), 0)
        for circuit in (basis, frame):
            circuit.h(0)
        change = Piece(basis, self.qubits("signal", "system", "copy"))
        turn = Piece(frame, self.qubits("signal"))
        return refill, change, change.inverse(), turn, turn.inverse()


class LogicalWalk(LogicalGadget):
    """A step has a controlled SWAP of 4n + 2 T gates, and a reflection of 8 a spare qubit."""

    def ancillas(self) -> int:
        return self.gadget.spare

    def start(self, circuit: QuantumCircuit) -> None:
        for qubit in sorted(set(self._borrowed) & set(self.qubits("copy"))):
            circuit.reset(qubit)

    def _block(self, block: Block) -> BlockPieces:
        if block.kind == "phase":
            return BlockPieces([self._on_zero(2 * block.angle)], -block.angle)
        sites, spare = self.gadget.system, self.qubits("copy")
        pairs = self.qubits("system") + spare[:sites]
        prepare = Piece(self.preparations.copy, spare, True)
        basis = Piece(bell_basis(sites), pairs)
        # On a clean ancilla `singlet_phase` leaves only its phase on the pairs, and so cancels it.
        swap = [
            Piece(singlet_phase(sites), [0, *pairs]),
            Piece(singlet_phase(sites), [self.qubits("ancilla")[0], *pairs]).inverse(),
        ]
        pieces = [prepare, basis, *swap, basis.inverse(), prepare.inverse(), self._on_zero(math.pi)]
        return BlockPieces(pieces, math.pi - leftover_phase(sites))

    def _on_zero(self, angle: float) -> Piece:
        phase = phase_on_all_ones(1 + self.gadget.spare, angle)
        flips = flipped(self.gadget.spare)
        qubits = self.qubits("copy", "hadamard", "ancilla")[: phase.num_qubits]
        return Piece(phase.compose(flips, front=True).compose(flips), qubits)


class LogicalAmplified(LogicalWalk):
    """The blocks of an `AmplifiedLayout`. A step of QSP has 8 T gates a spare qubit, less 8."""

    def __init__(self, layout: AmplifiedLayout, preparations: Preparations) -> None:
        self.layout = layout
        super().__init__(layout.gadget, preparations, "amplified")
        self._placed = functools.lru_cache(maxsize=8192)(self._pieces)

    def ancillas(self) -> int:
        return self.layout.width - 2

    def runs(self, probe: Amplified) -> list[tuple[Sequence[Piece], int]]:
        """Return the pieces of the circuit and those of a Grover step, each with its repeats."""
        runs = self.layout.runs(probe)
        return [([piece for b in blocks for piece in self._placed(b)], n) for blocks, n in runs]

    def _pieces(self, block: Placed) -> Sequence[Piece]:
        kind, qubits, angle, inverted = block
        if kind == "projector_phase":
            (mark,), unmark = (self._placed(Placed("mark", qubits, 0.0, b)) for b in (False, True))
            return [mark, *self._placed(Placed("rz", (0,), 2 * angle, inverted)), *unmark]
        if inverted:
            return [piece.inverse() for piece in self._placed(Placed(kind, qubits, angle))][::-1]
        if kind in PREPARATIONS:
            return [Piece(self.preparations[PREPARATIONS.index(kind)], qubits, True)]
        if kind == "mark":  # flip qubit 0 if the others are all 0
            spare = self.gadget.spare
            tree = toffoli_tree(spare, spare - 1)[0]
            if spare == 1:
                (tree := QuantumCircuit(2)).cx(0, 1)
            between = self.qubits("ancilla")[: max(spare - 2, 0)]
            return [Piece(tree.compose(flipped(spare), front=True), [*qubits[1:], *between, 0])]
        if kind == "reflection":
            sign, flips = phase_on_all_ones(self.layout.width, math.pi), flipped(self.layout.width)
            return [Piece(sign.compose(flips, front=True).compose(flips), range(sign.num_qubits))]
        if kind in ("step", "phase"):
            pieces, owed = self.block(Block(kind, angle))
            return [*pieces, *self._placed(Placed("rz", (0,), owed))]
        gates = self.layout.gates(kind, angle, False)
        return [Piece(translated(gates) if kind == "evolution" else gates, qubits)]


class LogicalEvolution(LogicalGadget):
    """The evolution under a known Hamiltonian, as Qiskit translates it."""

    def _block(self, block: Block) -> BlockPieces:
        step = translated(self.gadget.step(block.angle).decompose("PauliEvolution"))
        return BlockPieces([Piece(step, self.qubits("hadamard", "system"))])


_LOGICAL = {"dme": LogicalDme, "walk": LogicalWalk, "evolution": LogicalEvolution}


def logical_gadget(
    inputs: StateAndGenerator, preparations: Preparations, name: str, kind: str
) -> LogicalGadget:
    """Return the form of `GADGETS[name]` for circuits of this kind."""
    if kind == "amplified":
        return LogicalAmplified(AmplifiedLayout(inputs, name, preparations.system), preparations)
    return _LOGICAL[name](GADGETS[name](inputs), preparations, kind)  # type: ignore[abstract]
