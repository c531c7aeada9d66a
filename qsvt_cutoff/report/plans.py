"""The report of `qsvt-cutoff plan`."""

from collections.abc import Callable, Mapping
from typing import Any

from qsvt_cutoff.report.text import count, span

_PLAN_ROWS = {
    "copies": "copies",
    "shots": "shots",
    "circuits": "circuits",
    "rounds": "rounds",
    "degree": "degree",
    "max_copies_per_circuit": "deepest: copies",
    "qubits": "deepest: qubits",
    "depth": "deepest: depth",
    "two_qubit_gates": "deepest: 2q gates",
    "jobs": "jobs",
    "device_seconds": "device time",
    "half_width": "half-width",
    "widened_half_width": "with noise",
    "status": "status",
}
# These rows are left out where no method has them.
_OPTIONAL = ("jobs", "device_seconds", "half_width", "widened_half_width")
_WRITERS: dict[str, Callable[[float], str]] = {
    "device_seconds": span,
    "half_width": "{:.3g}".format,
    "widened_half_width": "{:.3g}".format,
}


def plan_text(plan: Mapping[str, Any]) -> str:
    """Return the table of a plan."""
    methods = plan["methods"]
    title = "predicted cost" + ("" if plan["engine"] == "spectral" else f" on {plan['engine']}")
    room = max(20, len(title))
    lines = [f"{title:<{room}}" + "".join(f"{name:>14}" for name in methods)]
    for key, label in _PLAN_ROWS.items():
        cells = [cost[key] for cost in methods.values()]
        write = _WRITERS.get(key, count)
        texts = ["-" if c is None else c if isinstance(c, str) else write(c) for c in cells]
        if key not in _OPTIONAL or any(cells):
            lines.append(f"  {label:<{room - 2}}" + "".join(f"{text:>14}" for text in texts))
    reasons = [f"{name}: {cost['reason']}" for name, cost in methods.items() if cost["reason"]]
    return "\n".join([*lines, *(f"note: {text}" for text in (*reasons, *plan["notices"]))])
