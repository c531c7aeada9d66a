"""The gates that a file may use with no definition. A file's own definition comes first.

Each is exact in its global phase, which matters under `ctrl @`.
"""

import re
from collections.abc import Callable
from math import pi
from typing import NamedTuple

from qiskit.circuit.library import get_standard_gate_name_mapping

from qsvt_cutoff.states.programs.program import GATES, Op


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
