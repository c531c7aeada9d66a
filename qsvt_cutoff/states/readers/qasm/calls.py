"""Expand a gate call of OpenQASM 3, with its definition and modifiers, into operations."""

import functools
import math
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast

from qsvt_cutoff.states import limits
from qsvt_cutoff.states.programs.classical import cases, lift
from qsvt_cutoff.states.programs.program import Op
from qsvt_cutoff.states.readers.qasm.context import Context
from qsvt_cutoff.states.readers.qasm.expressions import Qubits, Variable
from qsvt_cutoff.states.readers.qasm.gates import find_gate
from qsvt_cutoff.states.readers.qasm.modifiers import controlled, power
from qsvt_cutoff.states.refusals import brief


class GateCalls:
    """The file's own gates, and the integer divisions that have lost a remainder in an angle."""

    def __init__(self, context: Context) -> None:
        self.context, self.values = context, context.values
        self.definitions: dict[str, Any] = {}
        self.remainders: dict[str, None] = {}

    def apply(self, call: Any) -> None:
        """Emit the call's operations, for each value of its angles if a measurement sets them."""
        angles = [call.argument] if isinstance(call, ast.QuantumPhase) else call.arguments
        powers = [
            modifier.argument for modifier in call.modifiers if modifier.modifier.name == "pow"
        ]
        tracked = [self.values.tracked(expression) for expression in angles + powers]
        self.remainders.update((text, None) for _, found in tracked for text in found)
        numbers = lift(lambda *plain: tuple(map(float, plain)), *(value for value, _ in tracked))
        if isinstance(numbers, tuple):
            self._emit(call, numbers)
            return
        for plain, holds in cases(numbers).items():
            self.context.where(holds, functools.partial(self._emit, call, plain))

    def _emit(self, call: Any, numbers: Sequence[float]) -> None:
        """`numbers` are the call's angles, and then its powers."""
        if not all(map(math.isfinite, numbers)):
            raise ValueError("an angle is not a finite number")
        operands = [self.values.qubits(operand) for operand in call.qubits]
        if len(sizes := {len(operand) for operand in operands} - {1}) > 1:
            raise ValueError("the registers of one gate differ in size")
        for index in range(max(sizes, default=1)):
            qubits = [operand[index % len(operand)] for operand in operands]
            if len(set(qubits)) < len(qubits):
                raise ValueError("a gate names one qubit twice")
            self.context.emit(self._modified(call, call.modifiers, list(numbers), qubits))

    def _modified(self, call: Any, modifiers: list, numbers: list, qubits: list[int]) -> list[Op]:
        if not modifiers:
            if isinstance(call, ast.QuantumPhase):
                return [Op("gphase", (), (numbers[0],))]
            return self._plain(call.name.name, numbers, qubits)
        (first, *rest), kind = modifiers, modifiers[0].modifier.name
        if kind in ("inv", "pow"):
            later = sum(modifier.modifier.name == "pow" for modifier in rest)
            exponent = numbers.pop(-1 - later) if kind == "pow" else -1
            return power(self._modified(call, rest, numbers, qubits), exponent)
        count = self.values.integer(first.argument) if first.argument else 1
        limits.require(count, limits.CONTROLS, "controls on one gate")
        if not 0 < count <= len(qubits):
            raise ValueError(f"a gate on {len(qubits)} qubits cannot have {count} controls")
        controls = tuple((qubit, int(kind == "ctrl")) for qubit in qubits[:count])
        return controlled(self._modified(call, rest, numbers, qubits[count:]), controls)

    def _plain(self, name: str, angles: list[float], qubits: list[int]) -> list[Op]:
        if definition := self.definitions.get(name):
            _require_counts(
                name, (len(definition.arguments), len(definition.qubits)), angles, qubits
            )
            formal = [*definition.arguments, *definition.qubits]
            actual = [*angles, *(Qubits([qubit]) for qubit in qubits)]
            names = {f.name: Variable(value) for f, value in zip(formal, actual, strict=True)}
            return self.context.capture(definition.body, names)
        if not (gate := find_gate(name, self.values.version, len(qubits))):
            raise ValueError(f"the gate '{brief(name)}' has no definition; give it one in gates")
        limits.require(len(qubits) - 1, limits.CONTROLS, "controls on one gate")
        _require_counts(name, (gate.num_angles, gate.num_qubits), angles, qubits)
        return [op.renamed(qubits.__getitem__) for op in gate.build(*angles)]


def _require_counts(name: str, wanted: tuple[int, int], angles: list, qubits: list) -> None:
    for what, count, given in zip(("angle", "qubit"), wanted, (angles, qubits), strict=True):
        if len(given) != count:
            takes = f"{count} {what}{'s' * (count != 1)}"
            raise ValueError(f"the gate '{brief(name)}' takes {takes}, not {len(given)}")
