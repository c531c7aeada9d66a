"""A result as HTML tables, for a notebook."""

import html
from collections.abc import Iterable, Mapping
from typing import Any

from qsvt_cutoff.report.text import count, headline, result_rows

_COLUMNS = ("circuit", "kind", "measures", "shots", "copies", "mean")
# The paper's preset has thousands of circuits.
_MOST_ROWS = 200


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
    if row["kind"] == "filter":
        what = f"{len(row['passes'])} passes"
    elif row["kind"] == "qsvt":
        what = f"degree {row['degree']}"
    else:
        what = f"{row['part']} part, time {row['time']:.3g}"
    numbers = count(row["shots"]), count(row["copies"]), f"{row['mean']:.4f}"
    return str(index), row["kind"], what, *numbers


def _table(rows: Iterable[Iterable[str]]) -> str:
    cell = '<td style="text-align: left; white-space: pre-wrap">{}</td>'
    lines = ("".join(cell.format(html.escape(text)) for text in row) for row in rows)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
