"""Collect the gates, measurements and resets of a circuit into a `Program`.

Until the end, a measurement is an operation "measure" from a wire onto the wire of its record, and
a "flag" flips a wire that works out a condition. Final measurements are then dropped, and the
others become gates.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.channels import dilation
from qsvt_cutoff.programs.program import Controls, Op, Program
from qsvt_cutoff.readers.classical import Bit, outcomes

# A condition on this many bits is spelled out as controls. A wider one is worked out on a new wire.
_SPELLED_OUT = 3


class ProgramBuilder:
    """Tracks the wire that now holds each qubit. The number of qubits need not be known yet."""

    def __init__(self) -> None:
        self._ops: list[Op] = []
        self._wire = list(range(limits.CIRCUIT_QUBITS))
        self._touched: set[int] = set()
        self._new_wires = itertools.count(limits.CIRCUIT_QUBITS)
        self.steps = 0

    def count(self, steps: int) -> None:
        """Charge some work to the limit on gates."""
        self.steps += steps
        limits.require(self.steps, limits.GATES, "gates")

    def is_fresh(self, qubit: int) -> bool:
        """Whether nothing has acted on the qubit since it was last in |0⟩."""
        return self._wire[qubit] not in self._touched

    def apply(self, op: Op, controls: Controls) -> None:
        """Apply an operation whose wires and controls are qubits, under classical `controls`."""
        if op.name == "u" and not any(op.params):  # OpenQASM's `id` arrives as U(0, 0, 0).
            return
        own = tuple((self._wire[qubit], value) for qubit, value in op.controls)
        placed = Op(op.name, tuple(self._wire[qubit] for qubit in op.wires), op.params, own)
        # A channel takes no controls. Its environment's own preparation needs none.
        for part in dilation(placed, self._new_wires) if controls else [placed]:
            self._add(part, () if part.name == "amplitudes" else controls)

    def measure(self, qubit: int, controls: Controls) -> Bit:
        """Measure a qubit, and return the outcome."""
        record = next(self._new_wires)
        self._add(Op("measure", (self._wire[qubit], record)), controls)
        return Bit.where((record, 1))

    def reset(self, qubit: int, controls: Controls) -> None:
        """Put a qubit back in |0⟩."""
        if self.is_fresh(qubit):
            return
        if controls:
            self._add(Op("swap", (self._wire[qubit], next(self._new_wires))), controls)
        else:
            self._wire[qubit] = next(self._new_wires)

    def branches(self, condition: Bit, controls: Controls) -> list[Controls]:
        """Return controls that exclude one another, and cover where `condition` holds too."""
        condition &= Bit.where(*controls)
        if len(condition.terms) < 2:
            return [tuple(sorted(term)) for term in condition.terms]
        if len(condition.wires) <= _SPELLED_OUT:
            return [tuple(o.items()) for o in outcomes(condition.wires) if condition.at(o)]
        flag = next(self._new_wires)
        self.count(len(condition.terms))
        for term in sorted(map(sorted, condition.terms)):
            self._add(Op("flag", (flag,)), tuple(term))
        return [((flag, 1),)]

    def finish(self, num_qubits: int) -> tuple[Program, tuple[str, ...]]:
        """Return the program of the state before the final measurements, and notices."""
        if not num_qubits:
            raise InputError("the circuit has no qubits")

        def closed_up(wire: int) -> int:
            return wire if wire < num_qubits else wire - limits.CIRCUIT_QUBITS + num_qubits

        ops = [op.renamed(closed_up) if max(op.support) >= num_qubits else op for op in self._ops]
        outputs = tuple(map(closed_up, self._wire[:num_qubits]))
        gates, notices = defer_measurements(ops, outputs)
        return Program(gates, outputs, num_qubits), notices

    def _add(self, op: Op, controls: Controls) -> None:
        self._ops.append(op._replace(controls=controls + op.controls) if controls else op)
        self._touched.update(self._ops[-1].support)
        self.count(len(op.params) // 64)  # A matrix counts too, by the memory that it takes.


def defer_measurements(
    ops: Sequence[Op], outputs: Sequence[int]
) -> tuple[tuple[Op, ...], tuple[str, ...]]:
    """Return the operations with no measurement left in them, and notices of what was done."""
    kept, dropped = _without_final(ops)
    notices = []
    if count := len(dropped.intersection(outputs)):
        qubits = "1 qubit" if count == 1 else f"{count} qubits"
        notices.append(f"Final measurements on {qubits} were dropped.")
    if any(op.name == "measure" for op in kept):
        notices.append("The state is the average over the outcomes of mid-circuit measurements.")
    return _as_gates(kept), tuple(notices)


def _without_final(ops: Sequence[Op]) -> tuple[list[Op], set[int]]:
    """A measurement is final if nothing later uses its qubit or its record."""
    kept, used, dropped = [], set[int](), set()
    for op in reversed(ops):
        if op.name == "measure" and used.isdisjoint(op.wires):
            dropped.add(op.wires[0])
        elif op.name != "flag" or op.wires[0] in used:
            kept.append(op)
            used.update(op.support)
    return kept[::-1], dropped


def _as_gates(ops: Sequence[Op]) -> tuple[Op, ...]:
    """Measure with a CX, and read the measured wire itself while it still equals its record.

    Most records then have no reader, and `Program.reduced` removes those that dephase nothing.
    """
    original: dict[int, int] = {}
    records: dict[int, list[int]] = defaultdict(list)
    gates = []
    for op in ops:
        controls = dict(op.controls)
        for record, _ in op.controls:
            wire = original.get(record, record)
            if wire not in controls and wire not in op.wires:
                controls[wire] = controls.pop(record)
        name = {"measure": "cx", "flag": "x"}.get(op.name, op.name)
        gates.append(Op(name, op.wires, op.params, tuple(controls.items())))
        for wire in gates[-1].changed:
            for stale in (wire, *records.pop(wire, ())):
                original.pop(stale, None)
        if op.name == "measure" and not op.controls:
            wire, record = op.wires
            original[record] = wire
            records[wire].append(record)
    return tuple(gates)
