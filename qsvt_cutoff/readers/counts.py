"""Counts that the user measured, as a mapping, JSON or a table (docs/counts.md)."""

import csv
import json
import math
import numbers
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.options import number, whole_number
from qsvt_cutoff.probes import (
    MAX_SHOTS,
    BellMeasurement,
    Counts,
    HadamardTest,
    bit_rows,
    power_probe,
    power_sign,
)
from qsvt_cutoff.readers.files import decoded, read_bytes
from qsvt_cutoff.refusals import brief, naming, refusing
from qsvt_cutoff.signals import Compensated, Hamiltonian

EXAMPLE = '{"qubits": 1, "measurements": [{"kind": "swap", "counts": {"0": 3160, "1": 840}}]}'
_OF_STATES = "for a state or its circuit, use the command entropy, or estimate_entropy in Python"
# The longest time and the highest order. The grids that check an envelope grow with them.
_LONGEST = 2000
# A comment, a row of empty cells, or the line in which a spreadsheet names its separator.
_NOT_A_ROW = re.compile(r'# .*|[\s,;"]*|sep=.')


class GivenMeasurement(NamedTuple):
    """One measurement, with a sentence that says how its bits were read."""

    probe: HadamardTest
    counts: Counts
    reading: str


class GivenCounts(NamedTuple):
    """The measurements of a state of so many qubits. `label` is the file's name, if any."""

    qubits: int
    measurements: tuple[GivenMeasurement, ...]
    label: str = ""


def read_counts(data: Any) -> GivenCounts:
    """Return the counts of a mapping or a file, or refuse them with the place and the cause."""
    if isinstance(data, str | os.PathLike):
        with naming(os.fspath(data)):
            content = read_bytes(path := Path(data).expanduser())
            try:
                text = decoded(content)
            except InputError:
                raise InputError(f"counts come as JSON or a table of text; {_OF_STATES}") from None
            parse = _json if text.lstrip().startswith(("{", "[")) else _table
            return _read_mapping(parse(text))._replace(label=path.name)
    return _read_mapping(data)


def _read_mapping(data: Any) -> GivenCounts:
    if not (isinstance(data, Mapping) and {"qubits", "measurements"} <= data.keys()):
        raise InputError(f"counts need the state's qubits and each circuit's kind, as in {EXAMPLE}")
    _refuse_other_keys(data, ("qubits", "measurements"))
    qubits, rows, found = whole_number("qubits", data["qubits"], 1), data["measurements"], []
    limits.require(qubits, limits.FAMILY_QUBITS, "qubits")
    if not (isinstance(rows, list | tuple) and rows):
        raise InputError(f"measurements must be a list of one or more, as in {EXAMPLE}")
    for place, row in enumerate(rows, 1):
        with naming(f"measurement {place}"):
            kind = row.get("kind") if isinstance(row, Mapping) else None
            if not isinstance(kind, str) or kind not in _KINDS:
                raise InputError(f"its kind must be swap, bell or moment, not {brief(repr(kind))}")
            read, keys = _KINDS[kind]
            _refuse_other_keys(row, ("kind", "counts", *keys))
            found.append(read(row, qubits))
    return GivenCounts(qubits, tuple(found))


def _swap(row: Mapping[str, Any], qubits: int) -> GivenMeasurement:
    order = whole_number("order", row.get("order", 2), 2)
    limits.require(order, _LONGEST, "copies in a cyclic shift")
    reading = f"In a swap test of {order} copies, P(0) - P(1) was read as tr rho^{order}."
    return _of_one_bit(row, power_probe(order - 1), power_sign(order - 1), reading)


def _moment(row: Mapping[str, Any], qubits: int) -> GivenMeasurement:
    time = number("time", row.get("time"), above=-_LONGEST, below=_LONGEST)
    if (part := row.get("part")) not in ("real", "imag"):
        raise InputError(f"part must be real or imag, not {brief(repr(part))}")
    if abs(time) < 1e-9:
        raise InputError("a time of 0 measures nothing: leave this measurement out")
    reading = f"In a Hadamard test, P(0) - P(1) was read as the {part} part of tr[U rho], with U "
    if row.get("steps") is None:
        probe = HadamardTest(Hamiltonian(abs(time), 1), part)
        reading += "the exact exp(-i rho time). Such a shot counts as one copy."
    else:
        steps = whole_number("steps", row["steps"], 1)
        limits.require(steps, MAX_SHOTS, "steps")
        if abs(time) > steps * math.pi / 2 * (1 + 1e-4):  # allow for a π/2 that was rounded up
            raise InputError(f"each step turns by time/steps = {time / steps:.3g}, over pi/2")
        probe = HadamardTest(Compensated(abs(time) / steps, steps), part)
        reading += "made of DME steps exp(-i SWAP time/steps), each with a fresh copy."
    return _of_one_bit(row, probe, -1 if time < 0 and part == "imag" else 1, reading)


def _of_one_bit(
    row: Mapping[str, Any], probe: HadamardTest, sign: int, reading: str
) -> GivenMeasurement:
    """Read a circuit whose mean outcome is `sign` times the probe's."""
    counts = _outcomes(row.get("counts"), 1, "this circuit measures 1 bit, its ancilla")
    shots = counts.total()
    plus = counts["0" if sign > 0 else "1"]
    return GivenMeasurement(probe, Counts(plus, shots, shots * probe.most_copies), reading)


def _bell(row: Mapping[str, Any], qubits: int) -> GivenMeasurement:
    pairs = row.get("pairs", [[0, 1]] if qubits == 1 else None)
    with refusing("pairs must name the two classical bits of each site, like [[0, 2], [1, 3]]"):
        order = [bit for first, second in pairs for bit in (first, second)]
    order = [whole_number("a bit in pairs", bit, 0) for bit in order]
    if sorted(order) != list(range(2 * qubits)):
        raise InputError(
            f"a state of {qubits} qubits needs {qubits} pairs, which name each bit from 0 to "
            f"{2 * qubits - 1} once, and these are {brief(pairs)}"
        )
    width = f"{qubits} pairs have {2 * qubits} bits"
    bits, repeats = bit_rows(_outcomes(row.get("counts"), 2 * qubits, width))
    counts = BellMeasurement().decode(bits[:, order], repeats, np.random.default_rng(0))
    reading = (
        "In a Bell measurement, bit 0 was read as the last character, and 11 on a pair as the "
        "singlet. The cuts add the sites in the order of pairs."
    )
    return GivenMeasurement(power_probe(1), counts, reading)


_KINDS = {
    "swap": (_swap, ("order",)),
    "bell": (_bell, ("pairs",)),
    "moment": (_moment, ("time", "steps", "part")),
}


def _outcomes(given: Any, width: int, expected: str) -> Counter[str]:
    """Return counts in any of Qiskit's forms, with keys of `width` bits."""
    if hasattr(given, "num_bits") and hasattr(given, "get_counts"):  # a BitArray
        if given.size > 1:
            raise InputError(f"this BitArray holds {given.size} circuits: index it to choose one")
        given = given.get_counts()
    if not isinstance(given, Mapping):
        raise InputError(
            "counts must map each outcome to its shots, or be a BitArray such as "
            f"result[0].data.meas, and are {brief(repr(given))}"
        )
    found: Counter[str] = Counter()
    for key, shots in given.items():
        bits = re.sub(r"^0b|[ _]", "", str(key))  # a space parts two registers
        if isinstance(key, numbers.Integral) or re.fullmatch("0x[0-9a-fA-F]+", bits):
            bits = format(int(bits, 0), f"0{width}b")
        if not re.fullmatch("[01]+", bits):
            raise InputError(f"the outcome {brief(repr(key))} is not a string of bits")
        if len(bits) != width:
            advice = "Qiskit's marginal_counts drops other bits"
            if len(bits) < width:
                advice = "write every bit, with the leading zeros that a spreadsheet may drop"
            raise InputError(
                f"the outcome {brief(repr(key))} has a width of {len(bits)}, and {expected}; "
                + advice
            )
        found[bits] += whole_number(f"the count of {brief(bits)}", shots, 0)
    if not found.total():
        raise InputError("it has no shots")
    limits.require(found.total(), MAX_SHOTS, "shots")
    return found


def _refuse_other_keys(given: Mapping[Any, Any], known: Sequence[str]) -> None:
    if others := [key for key in given if key not in known]:
        raise InputError(f"{brief(repr(others[0]))} is not one of its keys, {', '.join(known)}")


def _json(text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, times in Counter(key for key, _ in pairs).items():
            if times > 1:
                raise InputError(f"the key {brief(repr(key))} stands twice in one object")
        return dict(pairs)

    with refusing("this is not valid JSON"):
        return json.loads(text, object_pairs_hook=without_repeats)


def _table(text: str) -> dict[str, Any]:
    """Return the mapping for a table with a line for each outcome of each circuit."""
    numbered = enumerate(text.split("\n"), 1)
    lines = [(at, line) for at, line in numbered if not _NOT_A_ROW.fullmatch(line)] or [(1, "")]
    delimiter = next((mark for mark in ",;\t" if mark in lines[0][1]), " ")
    with refusing("this is not a table"):
        texts = (line.strip(" ") for _, line in lines)
        header, *rows = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    names = [name.strip().lower() for name in header]
    if not {"qubits", "kind", "outcome", "count"} <= set(names) or len(set(names)) < len(names):
        raise InputError(
            "a table of counts has one column each for qubits, kind, outcome and count, and for "
            f"any of order, time, steps, part and pairs; {_OF_STATES}"
        )
    circuits: dict[str, dict[str, Any]] = {}
    sizes = set()
    for (at, _), cells in zip(lines[1:], rows, strict=False):
        with naming(f"line {at}"):
            if len(cells) != len(names):
                raise InputError(f"it has {len(cells)} cells under {len(names)} columns")
            texts_by_name = dict(zip(names, map(str.strip, cells), strict=True))
            outcome = texts_by_name.pop("outcome")
            row = {name: _cell(name, cell) for name, cell in texts_by_name.items() if cell}
            shots = whole_number("the count", row.pop("count", None), 0)
            sizes.add(whole_number("qubits", row.pop("qubits", None), 1))
            circuits.setdefault(repr(row), row | {"counts": Counter()})["counts"][outcome] += shots
    if len(sizes) != 1:
        raise InputError("a table needs lines of counts, all with the same number of qubits")
    return {"qubits": sizes.pop(), "measurements": list(circuits.values())}


def _cell(name: str, text: str) -> Any:
    if name == "pairs":
        return [[_cell("bit", bit) for bit in pair.split("-")] for pair in text.split()]
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text.lower() if name in ("kind", "part") else text
