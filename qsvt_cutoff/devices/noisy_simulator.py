"""The exact outcome of a compiled circuit on a model of a device, however wide the device is.

Only the light cone is simulated, and a simulator's qubit is used again once its wire has ended.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import DensityMatrix, SuperOp
from qiskit_aer import AerSimulator

from qsvt_cutoff.devices.noise import Noise
from qsvt_cutoff.devices.steps import Step

# A density matrix of this many qubits takes 256 MiB, and a tenth of a second for each gate.
MAX_QUBITS = 12
_GATES = get_standard_gate_name_mapping()
_NOTHING = SuperOp(np.eye(4))


class _Block(NamedTuple):
    """A gate on several wires, with the indices of the one-qubit steps before it and its own."""

    wires: tuple[int, ...]
    steps: list[int]


class Simulator:
    """Works out each circuit once. `noise` is None for a machine with no errors."""

    def __init__(self, noise: Noise | None) -> None:
        self._noise = noise
        self._channels: dict[Step, SuperOp] = {}
        self._states: dict[tuple[Step, ...], DensityMatrix] = {}

    def mean(self, steps: Sequence[Step]) -> float:
        """Return the mean ±1 outcome of a light cone."""
        # A circuit and its flipped twin differ only after their last gate on several qubits.
        cut = max((i + 1 for i, step in enumerate(steps) if len(step.qubits) > 1), default=0)
        if (head := tuple(steps[:cut])) not in self._states:
            self._states[head] = self._evolve(steps[:cut], steps[-1].qubits[0])
        state = self._states[head]
        for step in steps[cut:]:
            state = state.evolve(self._channel(step))
        zero, one = state.probabilities()
        rise, fall = self._noise.misread(steps[-1].qubits[0]) if self._noise else (0.0, 0.0)
        return float(zero * (1 - 2 * rise) - one * (1 - 2 * fall))

    def _evolve(self, steps: Sequence[Step], read: int) -> DensityMatrix:
        if not steps:
            return DensityMatrix.from_label("0")
        blocks = _blocks(steps)
        places, count = _places(blocks)
        circuit, started = QuantumCircuit(count), set[int]()
        for wires, indices in blocks:
            *before, gate = (steps[index] for index in indices)
            singles = dict.fromkeys(gate.qubits, _NOTHING.data)
            for step in before:
                singles[step.qubits[0]] = self._channel(step).data @ singles[step.qubits[0]]
            channel = self._channel(gate)
            for position, (wire, single) in enumerate(zip(wires, singles.values(), strict=True)):
                channel = channel.dot(SuperOp(single), [position])
                if wire not in started:
                    circuit.reset(places[wire])
            started.update(wires)
            operation = Instruction("superop", len(wires), 0, [channel.data])
            circuit.append(operation, [places[wire] for wire in wires], copy=False)
        circuit.save_density_matrix([places[blocks[-1].wires[steps[-1].qubits.index(read)]]])
        # A seed keeps Aer from the global generator; nothing is sampled.
        aer = AerSimulator(method="density_matrix", seed_simulator=0, fusion_enable=False)
        return aer.run(circuit, shots=1).result().data(0)["density_matrix"]

    def _channel(self, step: Step) -> SuperOp:
        if step not in self._channels:
            passive = step.name in ("delay", "measure")
            ideal = _NOTHING if passive else SuperOp(_GATES[step.name].base_class(*step.params))
            error = self._noise.channel(step) if self._noise else None
            self._channels[step] = ideal if error is None else ideal.compose(error)
        return self._channels[step]


def width(steps: Sequence[Step]) -> int:
    """Return the number of qubits that the simulation of a light cone holds."""
    return _places(_blocks(steps))[1]


def _blocks(steps: Sequence[Step]) -> list[_Block]:
    """Group the steps, and order the groups so that each wire starts as late as it can."""
    wire: dict[int, int] = {}  # each qubit's present wire; a reset starts a new one
    waiting: dict[int, list[int]] = {}
    latest: dict[int, int] = {}
    blocks, parents, depths, wires = list[_Block](), [], list[int](), 0
    for index, step in enumerate(steps):
        for qubit in step.qubits:
            if step.name == "reset" or qubit not in wire:
                wire[qubit], wires = wires, wires + 1
        own = tuple(wire[qubit] for qubit in step.qubits)
        if len(own) == 1:
            waiting.setdefault(own[0], []).append(index)
            continue
        parents.append(sorted({latest[w] for w in own if w in latest}, key=depths.__getitem__))
        depths.append(1 + max((depths[parent] for parent in parents[-1]), default=0))
        latest.update(dict.fromkeys(own, len(blocks)))
        blocks.append(_Block(own, [*(i for w in own for i in waiting.pop(w, [])), index]))
    # Depth first from the last block, and down the longer history first.
    order: dict[int, None] = {}
    stack = [len(blocks) - 1] if blocks else []
    while stack:
        if missing := [parent for parent in parents[stack[-1]] if parent not in order]:
            stack.append(missing[-1])
        else:
            order[stack.pop()] = None
    return [blocks[index] for index in order]


def _places(blocks: Sequence[_Block]) -> tuple[dict[int, int], int]:
    """Return the simulator's qubit for each wire, and how many it takes."""
    ends = {wire: index for index, block in enumerate(blocks) for wire in block.wires}
    places: dict[int, int] = {}
    free: list[int] = []
    count = 0
    for index, block in enumerate(blocks):
        for wire in block.wires:
            if wire not in places:
                places[wire], count = (free.pop(), count) if free else (count, count + 1)
        free += [places[wire] for wire in block.wires if ends[wire] == index]
    return places, count
