"""Read a table of real or complex numbers, as people, spreadsheets and programs write them."""

import csv
import itertools
import re
from typing import NamedTuple

import numpy as np

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits
from qsvt_cutoff.states.refusals import brief

_CELL_END = re.compile(r"[,;|\t\n] *| +")
_IMAGINARY_UNIT = re.compile(r"\*?(?:im|[ij])$")
# A term such as `+ 0.2i`. With no space after its sign, it could as well be a cell of its own.
_TERM = r"[0-9.]{1,40}(?:,[0-9]{1,40})?(?:e[+-]?[0-9]{1,3})?\*?[ij]"
_SPACED_TERM = re.compile(rf" ?([+-]) (?={_TERM})", re.IGNORECASE)
_PADDED_TERM = re.compile(rf"(?<=[0-9.]) ([+-])(?={_TERM})", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")
_BRACKETS = str.maketrans("", "", "[]{}")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_table(text: str) -> Complexes:
    """Return the numbers in `text` as a matrix, without titles, comments, labels or empty rows."""
    if next(itertools.islice(_CELL_END.finditer(text), limits.TABLE_CELLS, None), None):
        raise InputError(
            f"too many cells: the limit for text is {limits.TABLE_CELLS:,}; save the array as .npy"
        )
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if cells := _split(line.partition("#")[0].partition("```")[0]):
            rows.append(_Row(number, cells))
    rows = _without_labels(rows)
    if not rows:
        raise InputError("the file holds no table of numbers")
    rows = _join_decimal_commas(rows)
    table = [[_entry(row, cell) for cell in row.cells] for row in rows]
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise InputError(
                f"line {row.line} has {len(row.cells)} numbers, "
                f"but line {rows[0].line} has {len(rows[0].cells)}"
            )
    return np.array(table, dtype=complex)


def _split(line: str) -> list[str]:
    """Cut a line at its own separator. Beside any other separator, a comma is a decimal mark."""
    is_printed_array = "[" in line or "]" in line
    line = _SPACED_TERM.sub(r"\1", re.sub(" +", " ", line.translate(_BRACKETS)))
    if is_printed_array:
        line = _PADDED_TERM.sub(r"\1", line)
    words = line.split()
    separator = next((mark for mark in ";|\t" if mark in line.strip()), ",")
    maybe_decimal = separator == "," and len(words) > 1 and "." not in line and ", " not in line
    if separator not in line or (maybe_decimal and all(map(_number, words))):
        return [word.strip("\"'") for word in words]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> tuple[complex] | None:
    """Return the cell's value in a tuple, so that zero is true, or None if it is not a number."""
    text = _PADDED_TERM.sub(r"\1", cell.strip("() ")).lower().replace(",", ".").replace("+-", "-")
    if "_" in text or not any(map(str.isdigit, text)):
        return None
    top, slash, bottom = text.replace("%", "/100").partition("/")
    try:
        return (complex(_IMAGINARY_UNIT.sub("j", top)) / (float(bottom) if slash else 1),)
    except (ValueError, ZeroDivisionError):
        return None


def _entry(row: _Row, cell: str) -> complex:
    if number := _number(cell):
        return number[0]
    if cell.lower() in ("i", "j", "+i", "+j", "-i", "-j"):
        return complex(cell[:-1] + "j")
    what = f"'{brief(cell)}' is not a number" if cell else "a cell is empty"
    raise InputError(f"line {row.line}: {what}")


def _is_title(cells: list[str]) -> bool:
    """Mostly words. A row of numbers with a slip in it must be refused, not skipped."""
    filled = list(filter(None, cells))
    numeric = [bool(_number(cell) or re.match(r"[+-]?[0-9]*\.[0-9]|nan$", cell)) for cell in filled]
    return (
        not any(numeric) or (not numeric[0] and len(filled) == 2) or 2 * sum(numeric) < len(filled)
    )


def _without_labels(rows: list[_Row]) -> list[_Row]:
    """Drop titles, a row of column labels, a column of row labels, and an empty margin."""
    for start, row in enumerate(rows):
        if start + 1 < len(rows) and _has_empty_corner(row.cells, rows[start + 1].cells):
            return [_Row(line, cells[1:]) for line, cells in rows[start + 1 :]]
        if not _is_title(row.cells):
            break
    else:
        return []
    rows = rows[start:]
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    rows = [_Row(line, cells[margin:]) for line, cells in rows]
    height, width = len(rows), len(rows[0].cells)
    if width > 1 and height == width + 1 and _counts_up(rows[0].cells):
        return rows[1:]
    if height > 2 and width in (2, height + 1) and _counts_up([row.cells[0] for row in rows]):
        return [_Row(line, cells[1:]) for line, cells in rows]
    return rows


def _has_empty_corner(top: list[str], below: list[str]) -> bool:
    """Whether `top` labels the columns of a table whose rows have labels too."""
    has_decimals = any(re.search("[0-9][.,][0-9]", cell) for cell in top)
    return not top[0] and bool(below[0]) and len(top) == len(below) and not has_decimals


def _counts_up(cells: list[str]) -> bool:
    return any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1))


def _join_decimal_commas(rows: list[_Row]) -> list[_Row]:
    """Read `0,7` above `0,3` as one column, where the two columns cannot be a Hermitian matrix."""
    if len(rows) < 2 or not all(
        _COMMA_NUMBER.fullmatch(",".join(cells)) or cells == ["0"] for _, cells in rows
    ):
        return rows
    if len(rows) == 2 and rows[0].cells[-1] == rows[1].cells[0]:
        return rows
    return [_Row(line, [",".join(cells)]) for line, cells in rows]
