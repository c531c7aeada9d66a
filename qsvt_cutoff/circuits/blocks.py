"""Any circuit of a run, Hadamard test or filter: as a `QuantumCircuit`, or as a list of blocks."""

import numpy as np
from qiskit import QuantumCircuit

from qsvt_cutoff.circuits.assembly import assemble
from qsvt_cutoff.circuits.filters import assemble_filter
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import AnyProbe, Instance, RepeatedFilter

# What fixes one circuit. A filter is never random, so it needs no instance.
Drawn = Instance | RepeatedFilter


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
