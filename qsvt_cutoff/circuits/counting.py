"""The size of a probe's circuit, without building all of it."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.circuits.amplified import PREPARATIONS, AmplifiedLayout
from qsvt_cutoff.circuits.blocks import build, mean_blocks
from qsvt_cutoff.circuits.export import lowered
from qsvt_cutoff.circuits.gadgets import GADGETS
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import (
    Amplified,
    Instance,
    Probe,
    QspTest,
    RepeatedFilter,
    amplified_among,
    filters_among,
    hadamard_tests_among,
)
from qsvt_cutoff.signals import Purified


@dataclass(frozen=True)
class Size:
    """A circuit's size in one-qubit gates and CX, before routing."""

    qubits: int
    depth: int
    two_qubit_gates: int


def circuit_size(probe: Probe, inputs: StateAndGenerator) -> Size | None:
    """Extrapolate from short circuits: each further step, phase or pass adds the same gates.

    Return None for a state whose preparation is too large to build.
    """

    tests, filters = hadamard_tests_among([probe]), filters_among([probe])

    def measured(calls: int, steps: int) -> Size:
        short: Instance = Instance(probe, (), 1)
        if filters:
            passes = (replace(filters[0].passes[0], steps=steps),) * calls
            short = Instance(RepeatedFilter(passes, early_stop=False), (), 1)
        elif tests:
            test = replace(tests[0], phases=(1.0,) * (calls + 1) if probe.phases else ())
            short = Instance(test, (((test.signal.step, steps),),) * calls, 1)
        circuit = lowered(build(short, inputs))
        return Size(circuit.num_qubits, circuit.depth(), circuit.count_ops().get("cx", 0))

    calls, steps = probe.listing()["calls"], probe.most_copies - 1
    if tests:
        signal = tests[0].signal
        steps = round(calls * signal.copies / (signal.copies_per_step or 1)) or 1
    try:
        if amplified := amplified_among([probe]):
            return CxCounter(inputs).amplified_size(amplified[0])
        base, longer = measured(1, 2), measured(1, 3)
        split = measured(2, 1) if calls > 1 else base
    except InputError:
        return None

    def total(name: str) -> int:
        start = getattr(base, name)
        per_step, per_phase = getattr(longer, name) - start, getattr(split, name) - start
        return start + (steps - 2) * per_step + (calls - 1) * per_phase

    return Size(base.qubits, total("depth"), total("two_qubit_gates"))


class CxCounter:
    """Counts the CX gates of many probes on one state, from one block of each kind."""

    def __init__(self, inputs: StateAndGenerator, *, with_preparations: bool = True) -> None:
        self._inputs, self._with_preparations = inputs, with_preparations
        self._known: dict[tuple[str, str], int] = {}
        self._layout, self._paths = functools.cache(self._laid_out), functools.cache(_paths)

    def per_shot(self, probe: Probe, survival: Floats | None = None) -> float:
        """Return the mean CX of a shot. See `mean_blocks` for `survival`."""
        if amplified := amplified_among([probe]):
            return self.amplified_size(amplified[0]).two_qubit_gates
        name, (system, copy) = probe.gadget, self._preparations
        total = system + sum(
            times * (self._block(name, block.kind) + copy * (block.is_step and name == "dme"))
            for block, times in mean_blocks(probe, survival).items()
        )
        if probe.kind == "moment":
            total += self._block(name, "last") - self._block(name, "step")
        return total

    def amplified_size(self, probe: Amplified) -> Size:
        """Return the size of an amplified circuit, from one block of each kind."""
        layout, gates, depth = self._layout(probe.gadget), 0, 1
        reached = np.zeros(sum(layout.registers(probe.order).values()))
        for blocks, repeats in layout.runs(probe):
            blocks = [b for b in blocks if self._with_preparations or b.kind not in PREPARATIONS]
            gates += repeats * sum(self._paths(layout, block.kind)[0] for block in blocks)
            for _ in range(min(repeats, 2)):
                before = reached.max()
                for kind, qubits, _, inverted in blocks:
                    paths = self._paths(layout, kind)[1]
                    through = (paths.T if inverted else paths) + reached[list(qubits)]
                    reached[list(qubits)] = through.max(axis=1)
            # A reflection brings all qubits into step, so each further Grover step adds the same.
            depth += max(repeats - 2, 0) * int(reached.max() - before)
        return Size(len(reached), depth + int(reached.max()), gates)

    @property
    def per_copy(self) -> float:
        """The CX for each call of the state's circuit, in an amplified walk of a low degree."""
        probe = Amplified(QspTest(Purified(1.0, 1), "y", (1.0,) * 4), 3)
        return self.per_shot(probe) / probe.most_copies

    @property
    def on_filtered_system(self) -> tuple[int, int]:
        """The CX that can disturb a filter's system: of its preparation, and of each step."""
        return self._preparations[0], self._block("dme", "filter_step")

    @functools.cached_property
    def _preparations(self) -> list[int]:
        states = self._inputs.state, self._inputs.copied
        return [_cx(s.preparation().circuit) if self._with_preparations else 0 for s in states]

    def _laid_out(self, name: str) -> AmplifiedLayout:
        empty = None if self._with_preparations else QuantumCircuit(self._inputs.state.num_qubits)
        return AmplifiedLayout(self._inputs, name, empty)

    def _block(self, name: str, kind: str) -> int:
        if (name, kind) not in self._known:
            gadget = GADGETS[name](self._inputs)
            block = gadget.step(1.0, last=True) if kind == "last" else getattr(gadget, kind)(1.0)
            self._known[name, kind] = _cx(block)
        return self._known[name, kind]


def _paths(layout: AmplifiedLayout, kind: str) -> tuple[int, Floats]:
    """Return a block's CX, and the most gates on a path to each of its qubits from each other."""
    circuit = lowered(layout.gates(kind, 1.0, False))
    paths = np.where(np.eye(circuit.num_qubits), 0.0, -np.inf)
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        paths[qubits] = paths[qubits].max(axis=0) + 1
    return circuit.count_ops().get("cx", 0), paths


def _cx(circuit: QuantumCircuit) -> int:
    return lowered(circuit).count_ops().get("cx", 0)
