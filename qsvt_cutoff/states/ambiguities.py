"""Notices that the user may have meant another state. None of them simulates a circuit."""

from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.programs.program import Program
from qsvt_cutoff.states.reading import Interpretation, listed, named
from qsvt_cutoff.states.sources.base import Origin, Source

# Two subsystems up to this size are compared within a second. Larger ones are taken to differ.
_COMPARED_QUBITS = 9
# States that differ by less than this differ by the rounding of printed digits.
_SAME = 1e-6


@dataclass(frozen=True)
class Choice:
    """An input, how it was read, and which of its qubits were chosen."""

    origin: Origin
    source: Source
    reading: Interpretation
    qubits: tuple[int, ...]


def other_readings(choice: Choice) -> tuple[str, ...]:
    """Return a notice for each likely reading that would give another subsystem."""
    if choice.reading.subsystems:  # The input itself says how they are numbered.
        return ()
    notices = (_moved_by_layout(choice), _untouched(choice), _other_order(choice))
    return tuple(filter(None, notices))


def pure_notice(choice: Choice) -> str | None:
    """Return a notice if the state is the whole of a pure input, and so has entropy 0."""
    origin, source, qubits = choice.origin, choice.source, choice.qubits
    advice = []
    if isinstance(origin.data, Program):
        touched = origin.data.touched_outputs()
        if not set(touched) <= set(qubits) or origin.data.reduced(qubits, any_basis=True).ops:
            return None
        divisible = len(touched) > 1
    elif isinstance(origin.data, np.ndarray) and origin.kind in ("matrix", "vector"):
        if len(qubits) < source.num_qubits or source.spectrum(qubits).values[0] < 1 - _SAME:
            return None
        divisible = len(origin.data) == 2 ** len(qubits) > 2 or bool(choice.reading.dims)
        positive = np.isrealobj(origin.data) and origin.data.min() >= 0
        if origin.kind == "vector" and positive and not choice.reading.kind_stated:
            advice.append("If the numbers are Schmidt coefficients, add --read-as schmidt.")
    else:
        return None
    if divisible:
        advice.append("For the entanglement of a part, name it with --qubits.")
    return " ".join(["This is the whole of a pure state, so its entropy is trivially 0.", *advice])


def _moved_by_layout(choice: Choice) -> str | None:
    reading, qubits = choice.reading, choice.qubits
    if reading.virtual or reading.order_known or max(qubits) >= len(reading.layout):
        return None
    moved = tuple(reading.layout[qubit] for qubit in qubits)
    if moved == qubits or (set(moved) == set(qubits) and not reading.order_matters):
        return None
    return (
        f"The circuit was transpiled, and its layout moved {named(qubits)} to {listed(moved)}. "
        "The numbers were taken as physical qubits: to count as before the layout, add "
        "--virtual-qubits."
    )


def _untouched(choice: Choice) -> str | None:
    program, reading, width = choice.origin.data, choice.reading, choice.source.num_qubits
    if not isinstance(program, Program):
        return None
    numbering, touched = reading.numbering(width), set(program.touched_outputs())
    idle = [qubit for qubit in choice.qubits if qubit not in touched]
    if not idle or len(choice.qubits) == len(numbering):
        return None
    used = [number for number, qubit in enumerate(numbering) if qubit in touched]
    advice = f" The gates act on {named(used)}: choose from those with --qubits." if used else ""
    stay = "it stays" if len(idle) == 1 else "they stay"
    return f"No gate touches {named(reading.numbers(idle, width))}, so {stay} in |0>.{advice}"


def _other_order(choice: Choice) -> str | None:
    origin, source, reading = choice.origin, choice.source, choice.reading
    if not isinstance(origin.data, np.ndarray) or reading.reverse or reading.order_known:
        return None
    mirrored = tuple(source.num_qubits - 1 - qubit for qubit in choice.qubits)
    if len(origin.data) != 2**source.num_qubits or not _differs(choice, mirrored):
        return None
    return (
        "Qubit 0 was taken as the least significant bit of the array's index, as in Qiskit, and "
        "the other order gives another state. If qubit 0 is the most significant, as in Cirq, "
        "QuTiP and PennyLane, add --reverse-qubits."
    )


def _differs(choice: Choice, others: tuple[int, ...]) -> bool:
    """Whether the state of the qubits `others` could give another answer."""
    source, qubits, ordered = choice.source, choice.qubits, choice.reading.order_matters
    size, rest = len(qubits), set(range(source.num_qubits)).difference(qubits)
    if not ordered:
        pure = choice.origin.kind == "vector"  # Its two sides have the same spectrum.
        if set(others) == set(qubits) or (pure and set(others) == rest):
            return False
        size = min(size, len(rest)) if pure else size
    if size > _COMPARED_QUBITS:
        return True
    if ordered:
        return np.abs(source.density_matrix(qubits) - source.density_matrix(others)).max() > _SAME
    first, second = (source.spectrum(side).padded(2**size) for side in (qubits, others))
    return np.abs(first - second).max() > _SAME
