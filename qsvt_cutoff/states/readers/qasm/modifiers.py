"""The modifiers `ctrl`, `negctrl`, `inv` and `pow`, on a gate's list of operations.

A global phase is an operation "gphase" on no wires, until a control makes a gate of it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.quantum_info import Operator

from qsvt_cutoff.states import limits
from qsvt_cutoff.states.programs.program import Controls, Op
from qsvt_cutoff.states.programs.standard import CLASSES, is_standard, matrix_of


def controlled(ops: Sequence[Op], controls: Controls) -> list[Op]:
    """Return the operations under further controls."""
    *others, (wire, value) = controls
    result = []
    for op in ops:
        if op.name == "gphase":
            flips = [] if value else [Op("x", (wire,))]
            result += [*flips, Op("p", (wire,), op.params, tuple(others)), *flips]
        else:
            limits.require(len(controls + op.controls), limits.CONTROLS, "controls on one gate")
            result.append(op._replace(controls=controls + op.controls))
    return result


def power(ops: Sequence[Op], exponent: float) -> list[Op]:
    """Return the gate to a power. A rotation scales its angle, as in Qiskit."""
    whole = float(exponent).is_integer()
    if not ops or (whole and len(ops) > 1) or exponent in (0, 1, -1):
        limits.require(abs(int(exponent)) * len(ops), limits.GATES, "gates")
        once = list(ops) if exponent > 0 else [_inverse(op) for op in reversed(ops)]
        return once * abs(int(exponent))
    if len(ops) == 1 and ops[0].name == "gphase":
        return [ops[0]._replace(params=(ops[0].params[0] * exponent,))]
    if len(ops) == 1 and ops[0].name in CLASSES:
        return [_like(ops[0], CLASSES[ops[0].name](*ops[0].params).power(exponent))]
    wires = sorted({wire for op in ops for wire in op.support}) or [0]
    what = "qubits in a gate with a fractional power"
    limits.require(len(wires), limits.SYNTHESIS_QUBITS // 2, what)
    limits.require(len(ops) * 4 ** len(wires), limits.SIMULATION_WORK >> 6, f"gates and {what}")
    product = Operator(np.eye(2 ** len(wires)))
    for op in ops:
        if op.name == "gphase":
            product *= np.exp(1j * op.params[0])
        else:
            product = product.compose(matrix_of(op), [wires.index(w) for w in op.support[::-1]])
    return [Op.holding("unitary", wires, product.power(exponent, assume_unitary=True).data)]


def _inverse(op: Op) -> Op:
    if op.name == "gphase":
        return op._replace(params=(-op.params[0],))
    if op.name == "unitary":
        return _like(op, op.entries.reshape(2 ** len(op.wires), -1).conj().T)
    return _like(op, CLASSES[op.name](*op.params).inverse())


def _like(op: Op, gate: Any) -> Op:
    """Return another gate or matrix, on the same wires and under the same controls."""
    if not isinstance(gate, np.ndarray) and is_standard(gate):
        return op._replace(name=gate.name, params=tuple(map(float, gate.params)))
    return Op.holding("unitary", op.wires, Operator(gate).data)._replace(controls=op.controls)
