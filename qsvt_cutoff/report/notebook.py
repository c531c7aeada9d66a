"""A result as HTML tables, for a notebook."""

import html
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from qsvt_cutoff.report.text import count, counted, headline, result_rows

_COLUMNS = ("circuit", "kind", "measures", "shots", "copies", "mean")
# The paper's preset has thousands of circuits.
_MOST_ROWS = 200
# What the table says of a circuit, for each of these keys that its row has.
_PARAMETERS: dict[str, Callable[[Any], str]] = {
    "passes": lambda passes: counted(len(passes), "pass", "passes"),
    "part": "{} part".format,
    "time": "time {:.3g}".format,
    "degree": "degree {}".format,
    "order": "order {}".format,
}


def result_html(result: Mapping[str, Any]) -> str:
    """Return the report, with the measurements folded under it."""
    measured = result["measurements"]
    rows = [_measurement(index, row) for index, row in enumerate(measured[:_MOST_ROWS])]
    shown = f"The first {_MOST_ROWS} measurements" if len(measured) > _MOST_ROWS else "Measurements"
    return (
        f"<p><b>{html.escape(headline(result))}</b></p>{_table(result_rows(result))}"
        f"<details><summary>{shown}</summary>{_table([_COLUMNS, *rows])}</details>"
    )


def _measurement(index: int, row: Mapping[str, Any]) -> tuple[str, ...]:
    described = (write(row[key]) for key, write in _PARAMETERS.items() if row.get(key))
    numbers = count(row["shots"]), count(row["copies"]), f"{row['mean']:.4f}"
    return str(index), row["kind"], ", ".join(described), *numbers


def _table(rows: Iterable[Iterable[str]]) -> str:
    cell = '<td style="text-align: left; white-space: pre-wrap">{}</td>'
    lines = ("".join(cell.format(html.escape(text)) for text in row) for row in rows)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
