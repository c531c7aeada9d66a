"""The circuits of each kind of probe. Register a new kind in `BUILDERS`."""

from abc import ABC, abstractmethod
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.circuits.amplified import assemble_amplified
from qsvt_cutoff.circuits.assembly import assemble
from qsvt_cutoff.circuits.filters import assemble_filter
from qsvt_cutoff.circuits.shallow import shift_test
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import HadamardTest, Instance, Probe, RepeatedFilter


class Block(NamedTuple):
    """A part that circuits repeat. `kind` is the `Gadget`'s method that builds it, or "measure"."""

    kind: str
    angle: float = 0.0

    @property
    def is_step(self) -> bool:
        """Whether it is a step, which in DME takes a fresh copy."""
        return self.kind in ("step", "filter_step")


class Outline(NamedTuple):
    """A circuit between its first preparation and its read-out, as blocks and their repeats.

    `kind` is "moment", "qsvt" or "filter". The two parts of a Hadamard test have one outline.
    """

    kind: str
    gadget: str
    runs: tuple[tuple[Block, int], ...]


class Builder(ABC):
    """Makes the circuits of one kind of probe.

    Only `circuit` is needed to run them on a sampler or hand them out. The simulators of gates and
    the logical compiler work from blocks.
    """

    @abstractmethod
    def circuit(
        self, drawn: Instance[Any], inputs: StateAndGenerator, reset: bool
    ) -> QuantumCircuit:
        """Return the circuit, with its measurements. Without `reset` each copy has fresh qubits."""

    def blocks(self, drawn: Instance[Any]) -> list[tuple[Block, int]]:
        """Return the blocks of one circuit in order, each with its repeats."""
        raise InputError(f"a {drawn.probe.kind} circuit cannot be compiled block by block")

    def mean_blocks(self, probe: Any, survival: Floats | None) -> list[tuple[Block, float]]:
        """Return how often a shot runs each block, on average."""
        return [*self.blocks(Instance(probe, (), 1))]

    def part(self, probe: Any) -> str | None:
        """Return the part that a Hadamard qubit reads at the end, if the circuit has one."""
        return None


class _HadamardTests(Builder):
    def circuit(
        self, drawn: Instance[HadamardTest], inputs: StateAndGenerator, reset: bool
    ) -> QuantumCircuit:
        return assemble(drawn, inputs, reset=reset)

    def blocks(self, drawn: Instance[HadamardTest]) -> list[tuple[Block, int]]:
        offset = drawn.probe.signal.offset
        phases = [(Block("phase", a), 1) for a in drawn.probe.phases]
        runs = []
        for index, call in enumerate(drawn.schedule):
            runs += phases[index : index + 1]
            runs += [(Block("offset", offset), 1)] if offset else []
            runs += [(Block("step", size), repeats) for size, repeats in call]
        return runs + phases[-1:]

    def mean_blocks(
        self, probe: HadamardTest, survival: Floats | None
    ) -> list[tuple[Block, float]]:
        signal, runs = probe.signal, [(Block("phase", phase), 1.0) for phase in probe.phases]
        runs += [(Block("offset", signal.offset), probe.calls)] if signal.offset else []
        return runs + [
            (Block("step", size), chance * repeats * signal.steps * probe.calls)
            for chance, call in signal.terms()
            for size, repeats in call
        ]

    def part(self, probe: HadamardTest) -> str:
        return probe.part


class _Filters(Builder):
    def circuit(
        self, drawn: Instance[RepeatedFilter], inputs: StateAndGenerator, reset: bool
    ) -> QuantumCircuit:
        return assemble_filter(drawn.probe, inputs, reset=reset)

    def blocks(self, drawn: Instance[RepeatedFilter]) -> list[tuple[Block, int]]:
        passes = [(Block("filter_step", each.step), each.steps) for each in drawn.probe.passes]
        return [run for steps in passes for run in (steps, (Block("measure"), 1))]

    def mean_blocks(
        self, probe: RepeatedFilter, survival: Floats | None
    ) -> list[tuple[Block, float]]:
        reached = np.ones(len(probe.passes)) if survival is None else [1.0, *survival[:-1]]
        return [
            (Block("filter_step", signal.step), float(share) * signal.steps)
            for share, signal in zip(reached, probe.passes, strict=True)
        ]


class _Shifts(Builder):
    def circuit(self, drawn: Instance, inputs: StateAndGenerator, reset: bool) -> QuantumCircuit:
        return shift_test(inputs, drawn.probe.most_copies)


class _AmplifiedCircuits(Builder):
    """Its blocks stand on changing qubits and are undone, so `AmplifiedLayout` lists them."""

    def circuit(
        self, drawn: Instance[Any], inputs: StateAndGenerator, reset: bool
    ) -> QuantumCircuit:
        return assemble_amplified(drawn.probe, inputs)


BUILDERS: dict[str, Builder] = {
    "moment": _HadamardTests(),
    "qsvt": _HadamardTests(),
    "filter": _Filters(),
    "shift": _Shifts(),
    "bell": _Shifts(),
    "amplified": _AmplifiedCircuits(),
}


def build(drawn: Instance, inputs: StateAndGenerator, *, reset: bool = True) -> QuantumCircuit:
    """Return the circuit, with its measurements."""
    return BUILDERS[drawn.probe.kind].circuit(drawn, inputs, reset)


def outline(drawn: Instance) -> Outline:
    """Return the blocks of one circuit, in order."""
    probe = drawn.probe
    return Outline(probe.kind, probe.gadget, tuple(BUILDERS[probe.kind].blocks(drawn)))


def mean_blocks(probe: Probe, survival: Floats | None = None) -> dict[Block, float]:
    """Return how often one shot runs each block, on average.

    With its `survival`, a shot that stops early is counted up to its first 1, and otherwise whole.
    """
    times: dict[Block, float] = defaultdict(float)
    for block, count in BUILDERS[probe.kind].mean_blocks(probe, survival):
        times[block] += count
    return times


def part_of(probe: Probe) -> str | None:
    """Return "real" or "imag" for a circuit that ends by reading a Hadamard qubit, or else None."""
    return BUILDERS[probe.kind].part(probe)
