"""Whole circuits in Clifford+T: built gate by gate, or counted from their repeated blocks."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.circuits.assembly import require_size
from qsvt_cutoff.circuits.blocks import mean_blocks, outline, part_of
from qsvt_cutoff.circuits.filters import add_pass
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.logical.gadgets import (
    LogicalAmplified,
    LogicalGadget,
    Preparations,
    logical_gadget,
)
from qsvt_cutoff.logical.pieces import Piece, translated
from qsvt_cutoff.logical.rotations import is_exact
from qsvt_cutoff.probes import Instance, Probe, amplified_among

# What a rotation by some angle costs, such as its T gates.
Price = Callable[[float], int]
# Pieces and their repeats. In a filter, no pieces stand for a measurement.
_Runs = list[tuple[Sequence[Piece], int]]
_MeanRuns = Sequence[tuple[Sequence[Piece], float]]


@dataclass(frozen=True)
class LogicalSize:
    """One circuit. `t_count` and `t_depth` leave out the T gates of the state's preparations."""

    logical_qubits: int
    t_count: int
    t_depth: int
    preparation_t_count: int | None


class Compiler:
    """Compiles the circuits on one state.

    If its preparation cannot be built, `missing` says why, and the rest can still be counted.
    """

    def __init__(self, inputs: StateAndGenerator) -> None:
        self.missing: str | None = None
        try:
            system = copy = translated(inputs.state.preparation().circuit)
            if inputs.copied is not inputs.state:
                copy = translated(inputs.copied.preparation().circuit)
        except InputError as error:
            self.missing = str(error)
            system = copy = QuantumCircuit(inputs.state.num_qubits)
        gadgets = functools.partial(logical_gadget, inputs, Preparations(system, copy))
        self._gadget = functools.cache(gadgets)
        self._price = functools.lru_cache(maxsize=256)(_price)

    def circuit(self, drawn: Instance, precision: float) -> QuantumCircuit:
        """Return the circuit in Clifford and T gates, each rotation good to `precision`."""
        if self.missing:
            raise InputError(self.missing)
        gadget, runs = self._runs(drawn)
        compiled = functools.cache(lambda piece: piece.compiled(precision))
        gates = sum(repeats * len(compiled(piece)) for pieces, repeats in runs for piece in pieces)
        require_size(gates)
        used = set(range(_width(runs)))
        sizes = {name: len(used.intersection(own)) for name, own in gadget.registers.items()}
        is_filter = drawn.probe.kind == "filter"
        bits = ClassicalRegister(sum(not p for p, _ in runs), "passes" if is_filter else "outcome")
        registers = [QuantumRegister(size, name) for name, size in sizes.items() if size]
        circuit, rest = QuantumCircuit(*registers, bits, name=gadget.kind), iter(runs)
        for index, bit in enumerate(bits):
            body = QuantumCircuit(circuit.qubits, bits)
            while (run := next(rest))[0]:
                for piece in list(run[0]) * run[1]:
                    body.compose(compiled(piece), piece.qubits, inplace=True)
            body.measure(0, bit)
            add_pass(circuit, body, conditional=drawn.probe.stops_early and index > 0)
        return circuit

    def size(self, drawn: Instance, t_gates: Price) -> LogicalSize:
        """Return what `circuit` would have, in a time that does not grow with the repeats."""
        _, runs = self._runs(drawn)
        own = self._total(runs, t_gates, preparation=False)
        prepared = None if self.missing else round(self._total(runs, t_gates, preparation=True))
        return LogicalSize(_width(runs), round(own), _depth(runs, t_gates), prepared)

    def qubits(self, probe: Probe) -> int:
        """Return the most logical qubits that a shot of this probe takes."""
        return _width(self._mean_runs(probe, None))

    def per_shot(
        self, probe: Probe, price: Price, survival: Floats | None = None
    ) -> tuple[float, float]:
        """Return a shot's mean price: of our own gates, and of the preparations.

        See `mean_blocks` for `survival`.
        """
        runs = self._mean_runs(probe, survival)
        own, prepared = (self._total(runs, price, preparation=each) for each in (False, True))
        return own, prepared

    def rotations(self, probe: Probe) -> float:
        """Return the mean number of synthesised rotations in a shot, preparations included."""
        # The last rotation of a random circuit may be exact for the mean, and not for a draw.
        return sum(self.per_shot(probe, _is_synthesised)) + 1

    def _mean_runs(self, probe: Probe, survival: Floats | None) -> _MeanRuns:
        if probe.kind == "amplified":
            return self._runs(Instance(probe, (), 1))[1]
        gadget = self._gadget(probe.gadget, probe.kind)
        blocks = [(gadget.block(block), n) for block, n in mean_blocks(probe, survival).items()]
        runs = [(gadget.opening, 1), *((block.pieces, times) for block, times in blocks)]
        if part := part_of(probe):
            owed = sum(block.owed * times for block, times in blocks)
            runs.append(([gadget.closing(owed, part)], 1))
        return runs

    def _runs(self, drawn: Instance) -> tuple[LogicalGadget, _Runs]:
        if amplified := amplified_among([drawn.probe]):
            own = cast(LogicalAmplified, self._gadget(drawn.probe.gadget, "amplified"))
            return own, [*own.runs(amplified[0]), ((), 1)]
        kind, name, blocks = outline(drawn)
        gadget, owed = self._gadget(name, kind), 0.0
        runs: _Runs = [(gadget.opening, 1)]
        for block, repeats in blocks:
            pieces, phase = ((), 0.0) if block.kind == "measure" else gadget.block(block)
            runs.append((pieces, repeats))
            owed += phase * repeats
        if part := part_of(drawn.probe):
            runs += [([gadget.closing(owed, part)], 1), ((), 1)]
        return gadget, runs

    def _total(self, runs: _MeanRuns, price: Price, *, preparation: bool) -> float:
        return sum(
            repeats * self._price(piece, price)
            for pieces, repeats in runs
            for piece in pieces
            if piece.preparation == preparation
        )


def _is_synthesised(angle: float) -> int:
    return int(not is_exact(angle))


def _price(piece: Piece, price: Price) -> int:
    return sum(times * price(angle) for angle, times in piece.angles.items())


def _width(runs: _MeanRuns) -> int:
    """Return the qubits up to the last one in use: a circuit may not need all the ancillas."""
    return 1 + max(max(piece.qubits) for pieces, _ in runs for piece in pieces)


def _depth(runs: _Runs, t_gates: Price) -> int:
    """Return the most of our own T gates on any path through the circuit.

    Each qubit keeps the depth that it has reached. Once two repeats of a block in a row have
    added the same to every qubit, the qubits are in step, and all further repeats do so too.
    """
    reached = [0] * _width(runs)
    for pieces, repeats in runs:
        last = None
        for left in reversed(range(repeats)):
            before = reached.copy()
            for piece in pieces:
                for qubits, angle in piece.gates:
                    depth = max(map(reached.__getitem__, qubits))
                    depth += t_gates(angle) if angle and not piece.preparation else 0
                    for qubit in qubits:
                        reached[qubit] = depth
            if (gain := [new - old for new, old in zip(reached, before, strict=True)]) == last:
                reached = [depth + left * more for depth, more in zip(reached, gain, strict=True)]
                break
            last = gain
    return max(reached)
