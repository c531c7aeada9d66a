"""Collect the gates, measurements and resets of a circuit into a `Program`."""

import itertools

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits
from qsvt_cutoff.states.programs.channels import dilation
from qsvt_cutoff.states.programs.classical import Bit, outcomes
from qsvt_cutoff.states.programs.measurements import defer_measurements
from qsvt_cutoff.states.programs.program import Controls, Op, Program

# A condition on this many bits is spelled out as controls. A wider one is worked out on a new wire.
_SPELLED_OUT = 3


class Builder:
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
