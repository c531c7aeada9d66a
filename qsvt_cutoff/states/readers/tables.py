"""Read the lines of a table, with the titles and labels that people and programs put around it."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits
from qsvt_cutoff.states.readers.cells import ELIDED, SPACE, pieces, without_padding
from qsvt_cutoff.states.readers.content import ArrayInput, part_of
from qsvt_cutoff.states.readers.grammar import NotANumber, evaluate, stacked
from qsvt_cutoff.states.readers.labels import Cell, Row, without_labels
from qsvt_cutoff.states.refusals import brief

_PAIR = re.compile(
    r"\( *([-+]?[0-9.]+(?:e[-+]?[0-9]+)?) *, *([-+]?[0-9.]+(?:e[-+]?[0-9]+)?) *\)", re.I
)
_DATE = re.compile(r"[0-9]+([-/])[0-9]+\1[0-9]+|[0-9]+-[0-9]+")
_COMMA_NUMBER = re.compile(r"[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")
_KET = re.compile(r"\|[\w+-]+[>⟩]")
_LABEL = re.compile(r"[^\W\d][^=:\[{(]*[=:]")
# MATLAB and Octave print a wide matrix in blocks of columns, and may take out a common factor.
_COLUMNS = re.compile(r"Columns? [0-9]+( (through|and) [0-9]+)?:?")
_FACTOR = re.compile(r"(1\.0+e[-+][0-9]+) +\*")


class Line(NamedTuple):
    """A line of the file, with all further lines up to the end of its brackets."""

    number: int
    text: str


def parse_table(lines: Sequence[Line]) -> ArrayInput | None:
    """Return the array in the lines, or None if they hold only words."""
    factor, blocks, wrapped = 1.0, list[list[Line]]([[]]), False
    for index, (number, text) in enumerate(lines):
        if scale := _FACTOR.fullmatch(text.strip()):
            factor = float(scale[1])
        elif _COLUMNS.fullmatch(text.strip()):
            blocks.append([])
        else:
            if wrapped and number > lines[index - 1].number + 1:  # pandas' next block of columns.
                blocks.append([])
                wrapped = False
            wrapped |= text.rstrip().endswith(" \\")
            blocks[-1].append(Line(number, text.rstrip().removesuffix(" \\")))
    tables = [table for block in blocks if (table := _block(block))]
    if not tables:
        return None
    if len({part.array.shape[:1] + part.array.shape[2:] for part, _ in tables}) > 1:
        raise InputError("the blocks of columns differ in their number of rows")
    first, labels = tables[0]
    array = _placed_by_kets(np.concatenate([part.array for part, _ in tables], axis=1), labels)
    return first._replace(array=array if factor == 1 else factor * array)


def _placed_by_kets(array: NDArray, labels: Sequence[str]) -> NDArray:
    """Put rows with labels like |01> in their places. They may be out of order, or omit zeros."""
    bits = [ket[1] for label in labels if (ket := re.fullmatch(r"\|([01]+)[>⟩]", label))]
    if array.ndim != 2 or len(set(bits)) != len(array) or len(set(map(len, bits))) != 1:
        return array
    places, size = [int(text, 2) for text in bits], 2 ** len(bits[0])
    if len(places) == size and places == sorted(places):
        return array
    square = array.shape[1] == len(array) > 1
    if not square and array.shape[1] > 2:
        raise InputError("the rows' kets are out of order or incomplete; list them all, in order")
    width = size if square else array.shape[1]
    limits.require(size * width, limits.TABLE_CELLS, "cells, with the kets that are left out")
    placed = np.zeros((size, width), dtype=complex)
    placed[np.ix_(places, places if square else range(width))] = array
    return placed


def _block(lines: Sequence[Line]) -> tuple[ArrayInput, tuple[str, ...]] | None:
    """Return the array in one block of columns, and what stood first in each of its rows."""
    rows: list[Row] = []
    for number, text in lines:
        cells = _split(without_padding(text))
        if "..." in cells and (any(map(str.isdigit, text)) or (rows and len(set(cells)) == 1)):
            raise InputError(f"line {number}: {ELIDED}")
        if any(map(str.isalnum, text)):  # Not a rule, nor an empty row.
            rows.append(Row(number, [_cell(cell, len(lines) + len(cells) > 2) for cell in cells]))
    table = without_labels(rows)
    if not table.rows:
        return None
    array = _array(_join_decimal_commas(table.rows))
    parts = [part_of(title) for title in table.header[-array.shape[1] :]]
    real, imaginary = ([i for i, p in enumerate(parts) if p == x] for x in ("real", "imaginary"))
    if array.ndim == 2 and 2 * len(real) == 2 * len(imaginary) == array.shape[1]:
        array = array[:, real] + 1j * array[:, imaginary]
    return ArrayInput(array, notices=table.notices, form=table.form), table.labels


def _split(line: str) -> list[str]:
    """Cut a line at its own separator. Beside any other separator, a comma is a decimal mark."""
    if (label := _LABEL.match(line.lstrip())) and not re.search(r"[,;|\t]", label[0]):
        return [label[0], *_split(line.lstrip()[label.end() :])]
    words = pieces(line.strip(), SPACE)
    for separator in ";\t," if _KET.search(line) else ";|\t,":
        if separator in line.strip() and len(cells := pieces(line, re.escape(separator))) > 1:
            maybe_decimal = separator == "," and len(words) > 1 and not re.search(r"\.|, ", line)
            if maybe_decimal and all(_cell(word, False).is_number for word in words):
                break
            while cells and not cells[-1].strip():
                cells.pop()
            if len(cells) == 1 and separator == ";":  # It only ends a statement.
                return _split(cells[0])
            return [cell.strip() for cell in cells]
    return words if words != [""] else []


def _cell(text: str, among_others: bool) -> Cell:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1].strip()
    if among_others and (pair := _PAIR.fullmatch(text)):
        spelled = f"complex({pair[1]}, {pair[2]})"
    elif "," in text and not re.search(r"[\[{.]|\w\(|, ", text):
        spelled = text.replace(",", ".")
    else:
        spelled = text
    try:
        if _DATE.fullmatch(text):
            raise NotANumber(f"'{brief(text)}' is not a number")
        return Cell(text, evaluate(spelled))
    except NotANumber as error:
        return Cell(text, None, str(error))


def _array(rows: list[Row]) -> NDArray:
    values: list[Any] = []
    for line, cells in rows:
        if fault := next((cell.fault for cell in cells if cell.fault), None):
            raise InputError(f"line {line}: {fault}")
        values.append([cell.value for cell in cells])
    for line, cells in rows:
        if len(cells) != len(rows[0].cells):
            first = f"line {rows[0].line} has {len(rows[0].cells)}"
            raise InputError(f"line {line} has {len(cells)} numbers, but {first}")
    try:
        return stacked([stacked(row) for row in values])
    except NotANumber as error:
        raise InputError(str(error)) from error


def _join_decimal_commas(rows: list[Row]) -> list[Row]:
    """Read `0,7` above `0,3` as one column, where the two columns cannot be a Hermitian matrix."""
    if len(rows) < 2 or any(len(row.cells) > 2 for row in rows):
        return rows
    texts = [",".join(cell.text for cell in row.cells) for row in rows]
    if not all(_COMMA_NUMBER.fullmatch(text) or text == "0" for text in texts):
        return rows
    if len(rows) == 2 and rows[0].cells[-1].text == rows[1].cells[0].text:
        return rows
    return [Row(row.line, [_cell(text, False)]) for row, text in zip(rows, texts, strict=True)]
