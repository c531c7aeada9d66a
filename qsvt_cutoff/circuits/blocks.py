"""Any circuit of a run, Hadamard test or filter: as a `QuantumCircuit`, or as a list of blocks."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.circuits.assembly import assemble
from qsvt_cutoff.circuits.filters import assemble_filter
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import AnyProbe, Instance, RepeatedFilter

# What fixes one circuit. A filter is never random, so it needs no instance.
Drawn = Instance | RepeatedFilter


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


def outline(drawn: Drawn) -> Outline:
    """Return the blocks of one circuit, in order."""
    runs: list[tuple[Block, int]] = []
    if isinstance(drawn, RepeatedFilter):
        for each in drawn.passes:
            runs += [(Block("filter_step", each.step), each.steps), (Block("measure"), 1)]
        return Outline("filter", "dme", tuple(runs))
    signal, phases = drawn.probe.signal, [(Block("phase", a), 1) for a in drawn.probe.phases]
    for index, call in enumerate(drawn.schedule):
        runs += phases[index : index + 1]
        runs += [(Block("offset", signal.offset), 1)] if signal.offset else []
        runs += [(Block("step", size), repeats) for size, repeats in call]
    return Outline(kind_of(drawn.probe), signal.gadget, (*runs, *phases[-1:]))


def mean_blocks(probe: AnyProbe, survival: Floats | None = None) -> dict[Block, float]:
    """Return how often one shot runs each block, on average.

    With its `survival`, a filter's shot is counted up to its first 1, and otherwise whole.
    """
    times: dict[Block, float] = defaultdict(float)
    if isinstance(probe, RepeatedFilter):
        reached = np.ones(len(probe.passes)) if survival is None else [1.0, *survival[:-1]]
        for share, signal in zip(reached, probe.passes, strict=True):
            times[Block("filter_step", signal.step)] += float(share) * signal.steps
        return times
    for phase in probe.phases:
        times[Block("phase", phase)] += 1
    if probe.signal.offset:
        times[Block("offset", probe.signal.offset)] += probe.calls
    for chance, call in probe.signal.terms():
        for size, repeats in call:
            times[Block("step", size)] += chance * repeats * probe.signal.steps * probe.calls
    return times


def kind_of(probe: AnyProbe) -> str:
    """Return "moment", "qsvt" or "filter"."""
    if isinstance(probe, RepeatedFilter):
        return "filter"
    return "qsvt" if probe.phases else "moment"


def gadget_name(probe: AnyProbe) -> str:
    """Return the key in `GADGETS` of what builds a probe's blocks."""
    return "dme" if isinstance(probe, RepeatedFilter) else probe.signal.gadget


def one_circuit(probe: AnyProbe, seed: int | None) -> Drawn:
    """Return the circuit of one shot. Only virtual DME has more than one to draw from."""
    if isinstance(probe, RepeatedFilter):
        return probe
    return probe.draw(1, np.random.default_rng(seed))[0]


def build(drawn: Drawn, inputs: StateAndGenerator) -> QuantumCircuit:
    """Return the circuit, with its measurements."""
    if isinstance(drawn, RepeatedFilter):
        return assemble_filter(drawn, inputs)
    return assemble(drawn, inputs)
