"""Drop a circuit's final measurements, and turn the others into gates.

On the way in, a measurement is an operation "measure" from a wire onto the wire of its record, and
a "flag" flips a wire that works out a condition.
"""

from collections import defaultdict
from collections.abc import Sequence

from qsvt_cutoff.states.programs.program import Op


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
