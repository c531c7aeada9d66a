"""Find the arrays in a text: one table or literal, or several with names."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.readers.content import ArrayInput, part_of
from qsvt_cutoff.readers.grammar import UnclosedBracket, pieces
from qsvt_cutoff.readers.tables import Line, parse_table
from qsvt_cutoff.refusals import refusing

_CELL_END = re.compile(r"[,;|\t\n][ \n]*| +")
_RESPELLED = {
    r"(?m)^# name: (\w+)": r"\1 =",  # Octave's text format.
    r"(?im)^#(?=(?:[ \t,;]*(?:re|real)[ \t,;]+(?:im|imag|imaginary))+ *$)": "",  # savetxt's header.
    r"(?m)^Unnamed: 0\b": "index",  # pandas' name for an empty corner.
    r"\\\[ImaginaryI\]|ⅈ": "I",
    r" *× *(?=10\^)": "*",
    r"\b(?:ComplexF|Float)(?:32|64)(?=\[)": "",  # Julia's element type.
}
_NOT_DATA = re.compile(
    r"""
    (?:\#|```).* | (?<![0-9.])%.* | (?<=\s)%\ *[a-z].* | ^\ *//.* | //\ *MatrixForm    # comments
    | \(\*(?s:.*?)(?:\*\)|\Z)
    | ^\ *(?:>>>?|In\ ?\[[0-9]+\]:=?|julia>|octave:[0-9]+>)(?:[^=\[{\n]*$)?           # prompts
    | ^\ *Out\ ?\[[0-9]+\](?://\w+)?\ *[:=]
    | ^(?:(?:Name|Length):.*)?dtype:\ \w+$ | ^\[[0-9]+\ rows\ x\ [0-9]+\ columns\]$   # pandas
    | Quantum\ object:.* | ^\ *Qobj\ data\ *=                                         # QuTiP
    | ^\([0-9]+,(?:\ [0-9]+)?\)$(?=\s*\[)                                             # a shape
    """,
    re.VERBOSE | re.MULTILINE | re.IGNORECASE,
)
_QOBJ = re.compile(r"Quantum object:.*?\btype ?= ?'?(\w+)")
_QISKIT = re.compile(r"\b(Statevector|DensityMatrix)\(")
_KINDS = {"ket": "vector", "bra": "vector", "Statevector": "vector"}
_KINDS |= {"oper": "matrix", "DensityMatrix": "matrix"}
_NAME = re.compile(r"\s*([^\W\d][^=:\[{,;|\t\n]*?) *[=:]\s*(?=\Z|[^=:\n]*[\[{])")


def parse_text(text: str) -> dict[str, ArrayInput]:
    """Return the arrays by name. One with no name has the name ""."""
    if next(itertools.islice(_CELL_END.finditer(text), limits.TABLE_CELLS, None), None):
        raise InputError(
            f"too many cells: the limit for text is {limits.TABLE_CELLS:,}; save the array as .npy"
        )
    arrays: dict[str, ArrayInput] = {}
    for name, lines in _sections(text):
        if content := parse_table(lines):
            key = f"{name}_{len(arrays) + 1}" if name in arrays else name
            marked = _QISKIT.search(lines[0].text if len(lines) == 1 else text)
            arrays[key] = (
                content._replace(kind=_KINDS[marked[1]], from_qiskit=True) if marked else content
            )
    if not arrays:
        raise InputError("the file holds no table of numbers")
    if len(arrays) == 1 and (qobj := _QOBJ.search(text)):
        ((name, content),) = arrays.items()
        array = content.array.conj() if qobj[1] == "bra" else content.array
        arrays[name] = content._replace(array=array, kind=_KINDS.get(qobj[1]))
    return arrays


def _sections(text: str) -> list[tuple[str, list[Line]]]:
    if re.match(r'[\s\[]*\{\s*"[^"]*"\s*:', text):
        with refusing("invalid JSON"):
            return list(_json_lists("", json.loads(text, object_hook=_json_complex)))
    for pattern, spelling in _RESPELLED.items():
        text = re.sub(pattern, spelling, text)
    text = _NOT_DATA.sub(lambda match: "\n" * match[0].count("\n"), text)
    try:
        lines = pieces(text, r"\n")
    except UnclosedBracket as error:
        number = text.count("\n", 0, error.args[0]) + 1
        raise InputError(f"line {number}: a bracket is never closed") from None
    sections, number = [("", list[Line]())], 1
    for line in lines:
        rest = line
        if named := _NAME.match(line):
            sections.append((named[1], []))
            rest = line[named.end() :]
        elif len(line) < 40 and re.fullmatch(r"[a-z_() ]+", line, re.IGNORECASE) and part_of(line):
            sections.append((line.strip(), []))
            rest = ""
        if rest.strip():
            sections[-1][1].append(Line(number, rest))
        number += line.count("\n") + 1
    return sections


def _json_lists(name: str, value: Any) -> Iterator[tuple[str, list[Line]]]:
    if isinstance(value, list):
        yield name, [Line(1, json.dumps(value))]
    for key, inner in value.items() if isinstance(value, dict) else ():
        yield from _json_lists(f"{name}.{key}" if name else key, inner)


def _json_complex(fields: dict[str, Any]) -> Any:
    """Spell an object like {"re": 0.5, "im": 0.1} as a number."""
    parts = {part_of(key): value for key, value in fields.items() if isinstance(value, int | float)}
    whole = len(fields) == 2 and parts.keys() == {"real", "imaginary"}
    return str(complex(parts["real"], parts["imaginary"])) if whole else fields
