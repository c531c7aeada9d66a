"""Read the choice of qubits: `0,1`, `0-3`, `data`, `data[1]` or `$40`."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.readers.content import Registers
from qsvt_cutoff.refusals import brief
from qsvt_cutoff.states.reading import listed

Selection = str | int | Sequence[int | str]

# Eighteen digits are past any qubit count, and short of Python's limit on reading an integer.
_RANGE = re.compile(r"([0-9]{1,18})(?:-([0-9]{1,18}))?")
_INDEXED = re.compile(r"([^\[\]]+)\[([^\[\]]*)\]")


def select_qubits(
    selection: Selection, num_qubits: int, registers: Registers, physical: Sequence[int] = ()
) -> tuple[int, ...]:
    """Return the qubits that `selection` names, in its order.

    For a circuit, `physical` has the number that names each qubit after a `$`.
    """
    chosen: list[int] = []
    for item in _items(selection):
        named = item.startswith("$")
        chosen += _physical(item, physical) if named else _resolve(item, num_qubits, registers)
    if not chosen:
        raise InputError("no qubits are chosen; name them like 0,1 or 0-3")
    qubit, times = Counter(chosen).most_common(1)[0]
    if times > 1:
        raise InputError(f"qubit {qubit} is named twice; name each qubit once")
    return tuple(chosen)


def is_physical(selection: Selection) -> bool:
    """Whether every qubit is named with a `$`."""
    items = _items(selection)
    return bool(items) and all(item.startswith("$") for item in items)


def _physical(item: str, physical: Sequence[int]) -> list[int]:
    if not physical:
        raise InputError(f"'{brief(item)}' names a physical qubit, which only a circuit has")
    if not _RANGE.fullmatch(text := item.replace("$", "")):
        raise InputError(f"'{brief(item)}' names no qubit; write physical qubits like '$0,$2-$4'")
    numbers = _range(text, max(physical) + 1, "the circuit")
    if missing := [number for number in numbers if number not in physical]:
        raise InputError(f"${missing[0]} is not in the state, which is on {listed(physical)}")
    return [physical.index(number) for number in numbers]


def _items(selection: Selection) -> list[str]:
    parts: Any = selection.tolist() if isinstance(selection, np.ndarray) else selection
    many = isinstance(parts, Iterable) and not isinstance(parts, str | bytes)
    items = []
    for part in itertools.islice(parts, limits.CIRCUIT_QUBITS + 1) if many else [parts]:
        if isinstance(part, bool) or not isinstance(part, str | Integral):
            raise InputError(f"qubits are numbers or register names, not {brief(repr(part))}")
        items += re.sub(" ?- ?", "-", " ".join(str(part).split())).replace(",", " ").split()
    return items


def _resolve(item: str, num_qubits: int, registers: Registers) -> Sequence[int]:
    if _RANGE.fullmatch(item):
        return _range(item, num_qubits, "the state")
    if item in registers:
        return registers[item]
    indexed = _INDEXED.fullmatch(item)
    if indexed and indexed[1] in registers and _RANGE.fullmatch(indexed[2]):
        register = registers[indexed[1]]
        return [register[i] for i in _range(indexed[2], len(register), f"register {indexed[1]}")]
    names = f", or a register ({brief(', '.join(registers))})" if registers else ""
    raise InputError(
        f"'{brief(item)}' names no qubit; use numbers from 0 to {num_qubits - 1}, "
        f"like 0,1 or 0-3{names}"
    )


def _range(text: str, size: int, owner: str) -> range:
    ends = [int(end) for end in text.split("-")]
    if max(ends) >= size:
        held = f"qubits 0 to {size - 1}" if size > 1 else "only qubit 0"
        raise InputError(f"qubit {max(ends)} is out of range: {owner} has {held}")
    if ends[0] > ends[-1]:
        raise InputError(f"the qubit range {text} runs backwards; write {ends[-1]}-{ends[0]}")
    return range(ends[0], ends[-1] + 1)
