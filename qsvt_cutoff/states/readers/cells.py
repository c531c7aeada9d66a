"""Cut text into rows and cells, leaving whatever is in brackets or quotes in one piece."""

import re

from qsvt_cutoff.errors import InputError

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
