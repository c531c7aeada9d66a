"""One grammar for numbers and arrays, as Python, MATLAB, Octave, Julia and Mathematica write them.

    sum      = product { ("+" | "-") product }
    product  = signed { ["*" | "/"] signed }          with no sign between, a name must follow
    signed   = { "+" | "-" } atom { "'" | "%" } [ "^" signed ]
    atom     = number | constant | function group | group
    group    = "[" rows "]" | "{" rows "}" | "(" rows ")"
    rows     = row { ";" row }
    row      = sum { "," sum } | sum { space sum }

Nothing is passed to `eval`.
"""

import cmath
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.refusals import brief

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<digits>[0-9]+\.?[0-9]*|\.[0-9]+) (?:`[0-9.`]*)?
            (?:(?:[ed]|\*\^)(?P<exponent>[-+]?[0-9]+))? (?P<unit>(?:im|[ij])\b)?
        | (?:(?:np|numpy|c?math|torch|tf|qutip|qt)\.)? (?P<name>[a-zπ][a-z0-9]*|√)
        | (?P<mark>\*\*|\.?[*/^']|[-+%(\[{])
        | (?P<end>\Z)
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_CONSTANTS = {"i": 1j, "j": 1j, "im": 1j, "pi": cmath.pi, "π": cmath.pi}
_WRAPPERS = "array asarray matrix tensor qobj densitymatrix statevector operator matrixform n"
_TYPES = "float float32 float64 int32 int64 complex64 complex128"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(f"{_WRAPPERS} {_TYPES}".split(), lambda value: value),
    "list": lambda *items: items[0] if len(items) == 1 else stacked(list(items)),
    **{name: getattr(cmath, name) for name in ("sqrt", "exp", "cos", "sin")},
    "complex": lambda real, imaginary=0: real + 1j * imaginary,
    "rational": lambda top, bottom: top / bottom,
}
# These keywords leave the numbers as they are. Any other is refused.
_KEYWORD = re.compile(
    r"(?:dtype|\w*dims|shape|device|requires_grad|grad_fn|weak_type|order|copy|isherm)\s*="
)


class NotANumber(ValueError):
    """The text is not in the grammar. The message quotes the innermost part that is not."""


def evaluate(text: str, depth: int = 0, nested: bool = False) -> Any:
    """Return the complex number or the array that `text` spells, inside `depth` brackets.

    With `nested`, it is an item of a list, so that a line break in it cannot start a new row.
    """
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    try:
        if text[-1:].isdigit() or text[-2:-1].isdigit() or text.endswith(".j"):
            return complex(text.replace("_", "?"))  # Most cells are this plain.
    except ValueError:
        pass
    limits.require(depth, limits.NESTING, "levels of nested brackets")
    try:
        with np.errstate(all="ignore"):
            return _ExpressionParser(text, depth, nested).whole()
    except NotANumber:
        raise
    except (ArithmeticError, TypeError, SyntaxError, RecursionError):
        what = f"'{brief(text)}' is not a number" if text else "a cell is empty"
        raise NotANumber(what) from None


class _ExpressionParser:
    def __init__(self, text: str, depth: int, nested: bool) -> None:
        self.text, self.depth, self.nested = text, depth, nested
        self.advance(0)

    def advance(self, position: int | None = None) -> None:
        token = _TOKEN.match(self.text, self.token.end() if position is None else position)
        if not token:
            raise SyntaxError
        self.token: re.Match[str] = token

    def take(self, *marks: str) -> str | None:
        mark = self.token["mark"]
        if mark not in marks:
            return None
        self.advance()
        return mark

    def whole(self) -> Any:
        value = self.product()
        while sign := self.take("+", "-"):
            value = _combined(value, sign, self.product())
        if self.token["end"] is None:
            raise SyntaxError
        return value

    def product(self) -> Any:
        value = self.signed()
        while mark := self.take("*", "/", ".*", "./") or (self.token["name"] and "*"):
            value = _combined(value, mark[-1], self.signed())
        return value

    def signed(self) -> Any:
        if sign := self.take("+", "-"):
            return self.signed() * (-1 if sign == "-" else 1)
        value = self.atom()
        while mark := self.take("'", ".'", "%"):
            value = value / 100 if mark == "%" else (value.conjugate() if mark == "'" else value)
            value = value.T if mark != "%" and np.ndim(value) else value
        return _combined(value, "^", self.signed()) if self.take("^", "**", ".^") else value

    def atom(self) -> Any:
        token, name = self.token, (self.token["name"] or "").lower()
        if token["mark"]:
            return self.group()
        self.advance()
        if token["digits"]:
            return float(f"{token['digits']}e{token['exponent'] or 0}") * (
                1j if token["unit"] else 1
            )
        if name == "√":
            return cmath.sqrt(self.atom())
        if name == "e" and self.token["mark"] == "^":
            return cmath.e
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name not in _FUNCTIONS:
            raise SyntaxError
        cells = [cell.strip() for cell in pieces(self.body("([")[1], ",")]
        return _FUNCTIONS[name](
            *(evaluate(c, self.depth + 1, self.nested) for c in cells if not _KEYWORD.match(c))
        )

    def group(self) -> Any:
        opener, body = self.body("([{")
        rows, inner = bracket_rows(opener, body, self.nested), self.nested or opener != "("
        values = [[evaluate(cell, self.depth + 1, inner) for cell in row] for row in rows]
        if opener == "(" and len(values) == len(values[0]) == 1:
            return values[0][0]
        return stacked([stacked(row) for row in values]) if len(values) > 1 else stacked(values[0])

    def body(self, openers: str) -> tuple[str, str]:
        """Return the bracket that is next, and the text within it."""
        opener, start = self.token["mark"], self.token.end()
        if not opener or opener not in openers:
            raise SyntaxError
        end = group_end(self.text, start)
        self.advance(end + 1)
        return opener, self.text[start:end]


def stacked(items: list[Any]) -> Any:
    """Return numbers, or arrays of one shape, as one array."""
    shapes = list(dict.fromkeys(getattr(item, "shape", ()) for item in items))
    if len(shapes) > 1:
        first, second = (int(np.prod(shape)) for shape in shapes[:2])
        raise NotANumber(f"the rows in brackets differ in length: {first} and {second} numbers")
    return np.array(items, dtype=complex)


def _combined(left: Any, symbol: str, right: Any) -> Any:
    """Arrays can be added and scaled. Their other products differ from language to language."""
    arrays = bool(np.ndim(left)), bool(np.ndim(right))
    if symbol in "+-" and np.shape(left) == np.shape(right):
        return left + right if symbol == "+" else left - right
    if symbol == "*" and not all(arrays):
        return left * right
    if symbol == "/" and not arrays[1]:
        return left / right
    if symbol == "^" and not any(arrays):
        return complex(left) ** right
    raise TypeError


# Spaces part cells unless they surround an operator, or come before Mathematica's I.
SPACE = r"(?<![-+*/^\s])\s+(?![\s*/^]|[-+]\s|I\b)"
ELIDED = (
    "the array was printed with entries left out (...); save it with numpy.save, or print it whole"
)
_BRACKET = re.compile(r"[(\[{]|[)\]}]")
_DIGITS = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_PADDED = re.compile(rf"(?<=[0-9.]) +(?=[-+]{_DIGITS}j)")
# NumPy wraps a row before column 75, and prints three entries on each side of what it leaves out.
_LINE_WIDTH, _EDGE_ITEMS = 75, 3


def pieces(text: str, separator: str) -> list[str]:
    """Split at the matches of a pattern that are outside all brackets and quotes."""
    if not re.search(r'[(\[{"]', text):
        return re.split(separator, text)
    found, start, position = [], 0, 0
    scanner = re.compile(rf'([(\[{{])|("[^"\n]*")|{separator}')
    while match := scanner.search(text, position):
        position = match.end()
        if match[1]:
            position = group_end(text, position) + 1
        elif not match[2]:
            found.append(text[start : match.start()])
            start = position
    return [*found, text[start:]]


def group_end(text: str, start: int) -> int:
    """Return the position of the bracket that closes the one just before `start`."""
    depth = 1
    for match in _BRACKET.finditer(text, start):
        depth += 1 if match[0] in "([{" else -1
        if not depth:
            return match.start()
    raise UnclosedBracket(start)


class UnclosedBracket(SyntaxError):
    """The argument is the position after the bracket."""


def without_padding(text: str) -> str:
    """Close up NumPy's `0.5 -0.2j`, which in MATLAB or in a plain table would be two entries.

    NumPy gives every entry both parts, and pads all but the longest. Before version 1.14 it padded
    that too, and put a space after the bracket.
    """
    if ";" in text or "[" not in text or not _PADDED.search(text):
        return text
    body = text[text.index("[") : text.rfind("]")]
    paired = len(re.findall(_DIGITS, body)) == 2 * body.count("j")
    printed = body.startswith(("[[", "[ ")) or re.search(rf"(?:[0-9.]-|\+){_DIGITS}j", body)
    return _PADDED.sub("", text) if paired and printed else text


def bracket_rows(opener: str, body: str, nested: bool) -> list[list[str]]:
    """Return the cells between two brackets. A line break wraps a row, or in MATLAB ends one."""
    body, continued = re.subn(r"\.\.\. *\n", " ", body.replace("\\\n", ""))
    if opener == "(" and len(pieces(body, ",")) == 1:
        return [[body]]
    if len(pieces(body, ";")) > 1:
        rows = [_cells(row) for row in pieces(body, r"[;\n]")]
    else:
        rows = [_cells(body)]
        if opener == "[" and not nested and "\n" in body.strip():
            rows = _rows_by_line(body) or rows
    rows = [row for row in rows if row] or [[""]]
    short = continued and list(map(len, rows)) == [2 * _EDGE_ITEMS]  # Not MATLAB's `...` then.
    if short or any(cell.startswith(("...", "…", "⋮")) for row in rows for cell in row):
        raise InputError(ELIDED)
    return rows


def _cells(row: str) -> list[str]:
    cells = pieces(row, ",") if "," in row else [row]
    cells = [cell.strip() for cell in (cells if len(cells) > 1 else pieces(row.strip(), SPACE))]
    return cells if cells[-1] else cells[:-1]


def _rows_by_line(body: str) -> list[list[str]] | None:
    """Return each line as a row, unless the lines are one list that was wrapped."""
    lines = [line.rstrip() for line in pieces(body, r"\n") if line.strip()]
    if any(line.endswith(",") for line in lines):
        return None
    rows = [_cells(line) for line in lines]
    if len({len(row) for row in rows}) > 1 or all(c.endswith("j") for row in rows for c in row):
        return None  # NumPy's complex entries have lost their padding, so lengths say nothing.
    length = max(map(len, lines))
    full = length * (1 + 1 / len(rows[0])) >= _LINE_WIDTH - 5  # Less its brackets and indent.
    wrapped = full and "," not in body and (length <= _LINE_WIDTH or len(rows) != len(rows[0]))
    if wrapped or len(rows[0]) in (1, len(rows)) or "[" in body:
        return None if wrapped else rows
    raise InputError(
        f"the {len(rows)} lines in one pair of brackets may be rows or one wrapped list; "
        "end each row with a semicolon, or put the list on one line"
    )
