"""OpenQASM as text: gather it, size it up, and respell what exporters write against the rules."""

import re
from pathlib import Path

import numpy as np

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.readers.files import decoded, read_bytes
from qsvt_cutoff.refusals import naming

_COMMENT_OR_STRING = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)["']\s*;""")
_PRAGMA = re.compile(r"^[ \t]*#?pragma\b.*", re.MULTILINE)
_BUILT_IN = ("qelib1.inc", "stdgates.inc", "hqslib1.inc", "hqslib1_dev.inc", "braket_gates.inc")
_REGISTER = re.compile(
    r"\b([qc])reg\s+(\w+)\s*\[\s*([0-9]+)|\b(qu)?bit\s*\[\s*([0-9]+)\s*\]\s*(\w+)"
)
_UNINDEXED_NAME = re.compile(r"\b[^\W\d]\w*\b(?!\s*\[)")
_OPERATOR = re.compile(r"\*\*|\+\+|&&|\|\||<<|>>|[=!<>]=|[-+*/%^&|!~@<>]|\]\s*\[")


def gathered(text: str, folder: Path) -> str:
    """Return the program with no comments and with its own includes inlined, line for line."""
    included: set[Path] = set()

    def expand(text: str, folder: Path) -> str:
        text = _COMMENT_OR_STRING.sub(_blank_comment, text)
        return _INCLUDE.sub(lambda match: inline(match, folder), text)

    def inline(match: re.Match[str], folder: Path) -> str:
        if match[1] in _BUILT_IN:
            return match[0]
        with naming(f"include {match[1]}"):
            if folder / match[1] in included:
                raise InputError("the file is included twice")
            included.add(folder / match[1])
            limits.require(len(included), limits.NESTING, "included files")
            inner = expand(decoded(read_bytes(folder / match[1])), (folder / match[1]).parent)
            return _PRAGMA.sub(_refuse_pragma, inner).replace("\n", " ") + "\n" * match[0].count(
                "\n"
            )

    text = expand(text, folder)
    limits.require(len(text), limits.FILE_BYTES, "bytes with the included files")
    return text


def require_modest(text: str) -> None:
    """Refuse a program whose registers, or gates with definitions expanded, pass the limits."""
    text = _PRAGMA.sub("", text)
    limits.require(text.count(";") + text.count("{"), limits.GATES, "statements")
    _require_shallow(text)
    widths = _register_widths(text)
    sizes: dict[str, int] = {}
    depths: dict[str, int] = {}
    total, defining = 0, ""
    for statement, end in re.findall(r"([^;{}]*)([;{}]|\Z)", text):
        if len(statement) > limits.OPERATORS:
            operators = len(_OPERATOR.findall(statement))
            limits.require(operators, limits.OPERATORS, "operators in one statement")
        names = _UNINDEXED_NAME.findall(statement)
        size = 1 + max((sizes.get(name, 0) for name in names), default=0)
        if end == "{" and len(names) > 1 and names[0] == "gate":
            defining = names[1]
            sizes[defining], depths[defining] = 0, 1
        elif end == "}":
            defining = ""
        elif defining:
            sizes[defining] += size
            depths[defining] = max([depths[defining], *(1 + depths.get(n, 0) for n in names)])
            limits.require(sizes[defining], limits.GATES, "gates in one gate definition")
            limits.require(depths[defining], limits.NESTING, "levels of nested gate definitions")
        elif names:
            total += size * max(widths.get(name, 1) for name in names)
            limits.require(total, limits.GATES, "gates")


def _blank_comment(match: re.Match[str]) -> str:
    return match[0] if match[0].startswith('"') else " " + "\n" * match[0].count("\n")


def _refuse_pragma(match: re.Match[str]) -> str:
    if "braket" in match[0]:
        raise InputError("a pragma of Braket must stand in the main file")
    return ""


def _require_shallow(text: str) -> None:
    brackets = np.frombuffer(re.sub(r"[^][(){}]+", "", text).encode(), dtype="S1")
    steps = np.where(np.isin(brackets, [b"(", b"[", b"{"]), np.int8(1), np.int8(-1))
    depth = int(steps.cumsum(dtype=np.int32).max(initial=0))
    limits.require(depth, limits.NESTING, "levels of nested brackets")


def _register_widths(text: str) -> dict[str, int]:
    """Check the declared bits, and return the width of each quantum register."""
    widths, clbits = {}, 0
    for kind, name, size, quantum, new_size, new_name in _REGISTER.findall(text):
        if kind == "q" or quantum:
            widths[name or new_name] = _integer(size or new_size)
        else:
            clbits += _integer(size or new_size)
    physical = max((1 + _integer(index) for index in re.findall(r"\$([0-9]+)", text)), default=0)
    limits.require(max(sum(widths.values()), physical), limits.CIRCUIT_QUBITS, "qubits")
    limits.require(clbits, limits.CLBITS, "classical bits")
    return widths


def _integer(digits: str) -> int:
    return int(digits.lstrip("0")[:18] or 0)  # Python refuses to read thousands of digits.


_DEFINITION = re.compile(r"\bgate\s+(\w+)\s*(?:\(([^(){}]*)\))?([^(){};]*)\{([^{}]*)\}")
_CALL = re.compile(r"(?<!gate )\b(\w+)\(([^()\n]*)\)(?=[^;{}()]*;)")
_INVERSION = re.compile(r"x \S+; +// (?:Invert the following measurement|Undo the inversion)")


def without_inversions(text: str) -> str:
    """Drop the X gates with which Cirq inverts a measurement's result, if nothing reads results.

    They do not change the state, but would make a final measurement a mid-circuit one.
    """
    return text if re.search(r"\bif\s*\(", text) else _INVERSION.sub("", text)


def without_unused_arguments(text: str) -> str:
    """Pass zeros to each gate whose definition uses none of its parameters.

    Qiskit passes complex amplitudes to `state_preparation`, and a Pauli string to `pauli`.
    """
    unused = {
        name
        for name, parameters, _, body in _DEFINITION.findall(text)
        if parameters.strip() and set(_words(parameters)).isdisjoint(_words(body))
    }

    def zeroed(call: re.Match[str]) -> str:
        if call[1] not in unused or not call[2].strip():
            return call[0]
        return f"{call[1]}({','.join('0' for _ in call[2].split(','))})"

    return _CALL.sub(zeroed, text) if unused else text


def with_subroutines_for_resets(text: str) -> str:
    """Turn each gate that resets its qubits, as Qiskit's `initialize` does, into a `def`."""

    def subroutine(gate: re.Match[str]) -> str:
        name, parameters, qubits, body = gate.groups("")
        if "reset" not in _words(body):
            return gate[0]
        typed = [f"float {p}" for p in _words(parameters)] + [f"qubit {q}" for q in _words(qubits)]
        breaks = "\n" * (gate[0].count("\n") - body.count("\n"))
        return f"def {name}({', '.join(typed)}) {breaks}{{{body}}}"

    return _DEFINITION.sub(subroutine, text)


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text)
