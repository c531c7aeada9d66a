"""The report of `qsvt-cutoff plan`."""

from collections.abc import Callable, Mapping
from typing import Any

from qsvt_cutoff.report.text import count, span

_FEW_FIGURES: Callable[[float], str] = "{:.3g}".format
# Each key's label and writer. A row in which no method has a value is left out.
_ROWS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "copies": ("copies", count),
    "shots": ("shots", count),
    "circuits": ("circuits", count),
    "rounds": ("rounds", count),
    "degree": ("degree", count),
    "degree_without_search": ("degree with no search", count),
    "max_copies_per_circuit": ("deepest: copies", count),
    "qubits": ("deepest: qubits", count),
    "depth": ("deepest: depth", count),
    "two_qubit_gates": ("deepest: 2q gates", count),
    "logical_qubits": ("deepest: logical qubits", count),
    "t_count": ("deepest: T count", count),
    "t_depth": ("deepest: T depth", count),
    "preparation_t_count": ("deepest: T to prepare", count),
    "all_t_count": ("deepest: T in all", count),
    "max_logical_qubits": ("whole run: logical qubits", count),
    "total_t_count": ("whole run: T count", count),
    "total_preparation_t_count": ("whole run: T to prepare", count),
    "total_all_t_count": ("whole run: T in all", count),
    "rotation_precision": ("rotation precision", _FEW_FIGURES),
    "tolerable_gate_error": ("tolerable gate error", _FEW_FIGURES),
    "jobs": ("jobs", count),
    "device_seconds": ("device time", span),
    "half_width": ("half-width", _FEW_FIGURES),
    "widened_half_width": ("with noise", _FEW_FIGURES),
    "status": ("status", str),
}


def plan_text(plan: Mapping[str, Any]) -> str:
    """Return the table of a plan."""
    methods = {name: {**cost, **_t_sums(cost)} for name, cost in plan["methods"].items()}
    title = "predicted cost" + ("" if plan["engine"] == "spectral" else f" on {plan['engine']}")
    rows = {title: list(methods)}
    for key, (label, write) in _ROWS.items():
        cells = [cost[key] for cost in methods.values()]
        if any(cell is not None for cell in cells):
            rows[f"  {label}"] = ["-" if cell is None else write(cell) for cell in cells]
    room = max(20, *map(len, rows))
    lines = [f"{name:<{room}}" + "".join(f"{text:>14}" for text in rows[name]) for name in rows]
    reasons = [f"{name}: {cost['reason']}" for name, cost in methods.items() if cost["reason"]]
    notes = [f"note: {text}" for text in (*reasons, *plan["notices"])]
    return "\n".join([*lines, f"state: {plan['state']}", *notes])


def _t_sums(cost: Mapping[str, Any]) -> dict[str, int | None]:
    """Add our T gates to the preparations', for the deepest circuit and for the whole run."""
    sums = {}
    for of in ("", "total_"):
        own, prepared = cost[f"{of}t_count"], cost[f"{of}preparation_t_count"]
        sums[f"{of}all_t_count"] = None if prepared is None else own + prepared
    return sums
