"""Tell a table's numbers from its titles and labels. A row of numbers is never a title."""

import re
from typing import Any, NamedTuple

import numpy as np

from qsvt_cutoff.states.refusals import brief

# What starts like a decimal number or a list of numbers is data, even with a slip in it.
_LIKE_DATA = re.compile(
    r"(?:[-+(]*[0-9]*[.,][0-9]|[-+]?(?:nan|inf)$|(?:[\w.]*\(\s*){0,3}[\[{][\s\[{(]*[-+]?\.?[0-9])",
    re.I,
)


class Cell(NamedTuple):
    """The text of a cell, and its value or else the `fault` that says why it has none."""

    text: str
    value: Any
    fault: str = ""

    @property
    def is_number(self) -> bool:
        """A lone i, j or pi may as well be the label of a column."""
        return not self.fault and any(map(str.isdigit, self.text))

    @property
    def is_data(self) -> bool:
        return self.is_number or bool(_LIKE_DATA.match(self.text))

    @property
    def is_integer(self) -> bool:
        return self.text.isdigit()

    @property
    def is_array(self) -> bool:
        if self.fault:
            return self.is_data and ("[" in self.text or "{" in self.text)
        return isinstance(self.value, np.ndarray) and self.is_data


class Row(NamedTuple):
    line: int
    cells: list[Cell]


class Table(NamedTuple):
    """The rows of numbers, the line above them, their labels, and what to tell the user."""

    rows: list[Row]
    header: list[str]
    notices: tuple[str, ...] = ()
    form: str = ""
    labels: tuple[str, ...] = ()


def without_labels(rows: list[Row]) -> Table:
    """Drop titles, a row of column labels, a column of row labels, and an empty margin."""
    if any(cell.is_array for row in rows for cell in row.cells):
        # Brackets say where an array starts and ends, so any words may stand around it.
        kept = [row for row in rows if not _is_title(row) or any(c.is_array for c in row.cells)]
        return Table([_from(row, [c.is_data for c in row.cells].index(True)) for row in kept], [])
    while len(rows) > 1 and any(c.text.startswith("Unnamed: 0") for c in rows[0].cells[1:2]):
        rows = [_from(row, 1) for row in rows]  # pandas adds an index each time it saves a table.
    start = _first_row(rows)
    titles, rows = rows[:start], rows[start:]
    if not rows:
        return Table([], [])
    margin = min(next((i for i, c in enumerate(row.cells) if c.text), 0) for row in rows)
    rows, numbered = [_from(row, margin) for row in rows], []
    corner = not margin and bool(titles) and _has_empty_corner(titles[-1], rows[0])
    if len(rows) > 1 and (_has_empty_corner(*rows[:2]) or _numbers_the_columns(rows)):
        corner, rows, numbered = not rows[0].cells[0].text, rows[1:], ["columns"]
    firsts, others = [row.cells[0] for row in rows], [c for row in rows for c in row.cells[1:]]
    if _counts_up(firsts, others, corner):
        rows, numbered = [_from(row, 1) for row in rows], ["rows", *numbered]
    elif _labels_the_rows(rows) or (corner and all(_is_label(cell) for cell in firsts)):
        rows = [_from(row, 1) for row in rows]
    elif len(rows[0].cells) > 2 and rows[0].cells[0].text.endswith(("=", ":")):
        rows[0] = _from(rows[0], 1)
    notices = tuple(
        f"Line {line} was skipped as a title: '{brief(' '.join(cell.text for cell in cells))}'."
        for line, cells in titles
        if any(cell.is_number and not cell.is_integer for cell in cells)
    )
    header = [cell.text for cell in titles[-1].cells] if titles else []
    form = f"numbered {' and '.join(numbered)}" * bool(numbered)
    return Table(rows, header, notices, form, tuple(cell.text for cell in firsts))


def _from(row: Row, start: int) -> Row:
    return Row(row.line, row.cells[start:])


def _is_title(row: Row) -> bool:
    """Mostly words, and not starting with a decimal number."""
    filled = [cell for cell in row.cells if cell.text]
    data = [cell.is_data for cell in filled]
    if not any(data):
        return True
    if data[0] and not filled[0].is_integer:
        return False
    decimals = any(cell.is_data and not cell.is_integer for cell in filled)
    if data[0]:
        return not decimals and 2 * sum(data) < len(data)
    return 2 * sum(data) <= len(data)


def _first_row(rows: list[Row]) -> int:
    """Return the index of the first row that is no title. Labelled rows may look like titles."""
    start = len(rows)
    while start and _is_labelled(rows[start - 1]) and _width(rows[start - 1]) == _width(rows[-1]):
        start -= 1
    plain = next((i for i, row in enumerate(rows) if not _is_title(row)), len(rows))
    first = min(plain, start) if len(rows) - start > 1 else plain
    # The corner of a header may hold a word, as in `state,0,1`.
    if first + 1 < len(rows) and rows[first].cells[0].text and _is_labelled(rows[first]):
        return first + _counts_up(rows[first].cells[1:], rows[first + 1].cells[1:])
    return first


def _width(row: Row) -> int:
    return sum(bool(cell.text) for cell in row.cells)


def _is_labelled(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell.text]
    return (
        len(filled) > 1
        and not filled[0].is_data
        and not any(cell.fault for cell in filled[1:])
        and any(cell.is_number for cell in filled)
    )


def _labels_the_rows(rows: list[Row]) -> bool:
    return all(_is_labelled(row) and row.cells[0].text for row in rows) and any(
        row.cells[0].fault for row in rows
    )


def _is_label(cell: Cell) -> bool:
    return cell.is_integer or not cell.is_data


def _has_empty_corner(top: Row, below: Row) -> bool:
    """Whether `top` labels the columns of a table whose rows have labels too."""
    fits = len(top.cells) == len(below.cells) > 1 and all(map(_is_label, top.cells))
    return fits and not top.cells[0].text and bool(below.cells[0].text)


def _numbers_the_columns(rows: list[Row]) -> bool:
    top, below = rows[0].cells, [cell for row in rows[1:] for cell in row.cells]
    if len(top) + 1 == len(rows[1].cells):  # A printed table has nothing above the rows' labels.
        firsts = [row.cells[0] for row in rows[1:]]
        labelled = _labels_the_rows(rows[1:]) or _counts_up(firsts, below[1:2])
        return labelled and all(cell.is_integer for cell in top)
    if len(top) == 1:  # pandas heads a single column with 0, and writes a zero below as 0.0.
        fits = len(rows).bit_count() > 1 and (len(rows) - 1).bit_count() == 1
        return top[0].text == "0" and fits and not any(cell.is_integer for cell in below)
    return _counts_up(top, below, likely=len(rows) == len(top) + 1)


def _counts_up(cells: list[Cell], others: list[Cell], likely: bool = False) -> bool:
    """Whether the cells read 0, 1, … or 1, 2, … or 00, 01, …, as no entries of a state do.

    A mere 0, 1 could, so then the `others` must be written as decimals.
    """
    texts = [cell.text for cell in cells]
    values = [cell.value if np.isscalar(cell.value) else None for cell in cells]
    if len(cells) > 2 and others and any(values == [*range(i, i + len(cells))] for i in (0, 1)):
        return True  # However they are written: savetxt gives them decimals.
    if len(texts) < 2 or not all(cell.is_integer for cell in cells) or not (others or likely):
        return False
    if texts == ["0", "1"]:
        return likely or not any(cell.is_integer for cell in others)
    spellings = (str, lambda i: str(i + 1), lambda i: format(i, f"0{len(texts[0])}b"))
    return any(all(t == spell(i) for i, t in enumerate(texts)) for spell in spellings)
