"""The gates that a file may use with no definition, and the modifiers `ctrl`, `inv` and `pow`.

Each is exact in its global phase, which matters under `ctrl @`. A global phase is an operation
"gphase" on no wires, until a control makes a gate of it.
"""

import re
from collections.abc import Callable, Sequence
from math import pi
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from qsvt_cutoff import limits
from qsvt_cutoff.programs.program import GATES, Controls, Op
from qsvt_cutoff.programs.to_qiskit import CLASSES, is_standard, matrix_of


class Gate(NamedTuple):
    """`build` takes the angles, and returns operations on the qubits from 0 up."""

    num_angles: int
    num_qubits: int
    build: Callable[..., list[Op]]


def _op(name: str, *wires: int, by: tuple[float, ...] = ()) -> Op:
    return Op(name, wires, by)


def _standard(name: str, num_angles: int, num_qubits: int) -> Gate:
    wires = tuple(range(num_qubits))
    return Gate(num_angles, num_qubits, lambda *angles: [Op(name, wires, angles)])


def _controlled(name: str, num_angles: int, count: int) -> Gate:
    controls = tuple((wire, 1) for wire in range(count))
    return Gate(num_angles, count + 1, lambda *angles: [Op(name, (count,), angles, controls)])


def _phase_of(first: int, second: int) -> Gate:
    """The phase gate of the basis state |first, second⟩."""
    flips = [_op("x", wire) for wire, value in enumerate((first, second)) if not value]
    return Gate(1, 2, lambda angle: [*flips, _op("cp", 0, 1, by=(angle,)), *flips])


def _phased_swap(angle: float) -> list[Op]:
    return [_op("swap", 0, 1), _op("cx", 0, 1), _op("p", 1, by=(angle,)), _op("cx", 0, 1)]


def _molmer_sorensen(first: float, second: float, angle: float) -> list[Op]:
    def turns(sign: int) -> list[Op]:
        return [_op("rz", 0, by=(sign * first,)), _op("rz", 1, by=(sign * second,))]

    return [*turns(-1), _op("rxx", 0, 1, by=(angle,)), *turns(1)]


def _canonical(*angles: float) -> list[Op]:
    return [_op(n, 0, 1, by=(a,)) for n, a in zip(("rxx", "ryy", "rzz"), angles, strict=True)]


def _aliases(pairs: str) -> dict[str, Gate]:
    return {alias: _STANDARD[name] for alias, name in re.findall(r"(\w+)=(\w+)", pairs)}


_STANDARD = {
    name: _standard(name, len(gate.params), gate.num_qubits)
    for name, gate in get_standard_gate_name_mapping().items()
    if name in GATES
}
_WAIT = Gate(1, 1, lambda _: [])
QISKIT = {
    **_STANDARD,
    **_aliases("U=u CX=cx phase=p cphase=cp c3sqrtx=c3sx rc3x=rcccx"),
    "id": Gate(0, 1, list),
    "u0": _WAIT,
    "c3x": _controlled("x", 0, 3),
    "c4x": _controlled("x", 0, 4),
    "global_phase": Gate(1, 0, lambda angle: [_op("gphase", by=(angle,))]),
}
QUANTINUUM = {
    **_aliases("U1q=r Rz=rz RZZ=rzz"),
    "ZZ": Gate(0, 2, lambda: [_op("rzz", 0, 1, by=(pi / 2,))]),
    "Rxxyyzz": Gate(3, 2, _canonical),
    "sleep": _WAIT,
}
BRAKET = {
    **_aliases("cnot=cx ccnot=ccx si=sdg ti=tdg v=sx vi=sxdg cv=csx prx=r xx=rxx yy=ryy zz=rzz"),
    **_aliases("phaseshift=p cphaseshift=cp"),
    **{f"cphaseshift{a}{b}": _phase_of(a, b) for a, b in ((0, 0), (0, 1), (1, 0))},
    "i": QISKIT["id"],
    "xy": Gate(1, 2, lambda angle: [_op("xx_plus_yy", 0, 1, by=(-angle, 0.0))]),
    "pswap": Gate(1, 2, _phased_swap),
    "gpi": Gate(1, 1, lambda angle: [_op("u", 0, by=(pi, angle, pi - angle))]),
    "gpi2": Gate(1, 1, lambda angle: [_op("r", 0, by=(pi / 2, angle))]),
    "ms": Gate(3, 2, _molmer_sorensen),
}
LIBRARY = QISKIT | QUANTINUUM | BRAKET


def find_gate(name: str, version: int, num_qubits: int = 0) -> Gate | None:
    """Return the gate of that name. Some names, such as `mcx`, take any number of qubits."""
    if known := (LIBRARY if version == 3 else QISKIT).get(name) or QUANTINUUM.get(name):
        return known
    if re.fullmatch(r"delay(_[0-9]+)?", name):  # Qiskit numbers the delays of a scheduled circuit.
        return _WAIT
    if hint := re.fullmatch(r"(?:order|group)([0-9]{1,2})", name):  # For Quantinuum's compiler.
        return Gate(0, int(hint[1]), list)
    if name in ("mcx", "mcphase") and num_qubits > 1:
        return _controlled(*(("x", 0) if name == "mcx" else ("p", 1)), num_qubits - 1)
    return None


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
    """Return the gate to a power. A fractional one takes each eigenphase from −π to π."""
    whole = float(exponent).is_integer()
    if not ops or (whole and len(ops) > 1) or exponent in (0, 1, -1):
        limits.require(abs(int(exponent)) * len(ops), limits.GATES, "gates")
        once = list(ops) if exponent > 0 else [_inverse(op) for op in reversed(ops)]
        return once * abs(int(exponent))
    if len(ops) == 1 and ops[0].name == "gphase":
        phase = pi - (pi - ops[0].params[0]) % (2 * pi)
        return [ops[0]._replace(params=(phase * exponent,))]
    if len(ops) == 1 and ops[0].name in CLASSES:
        gate = CLASSES[ops[0].name](*ops[0].params)
        # Qiskit scales a rotation's angle, which is another branch if the angle is large.
        named, exact = gate.power(exponent), Operator(gate).power(exponent, assume_unitary=True)
        return [_like(ops[0], named if whole or Operator(named) == exact else exact.data)]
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
