"""The reports of `qsvt-cutoff circuit`."""

from dataclasses import asdict, dataclass
from typing import Any

from qsvt_cutoff.report.text import count, counted


@dataclass(frozen=True)
class CircuitRow:
    """One circuit of a run: `calls` calls of the `signal`, each of `steps` steps of size `step`.

    `copies` is the mean for one shot, and `part` is what the Hadamard test reads. A filter has
    `passes` instead, each with its own steps and step, and its `copies` are those of a shot that
    makes them all. Its `calls` count the passes, and `steps` and `step` are of the longest.
    An amplified circuit runs the one that the other fields describe `order` times.
    """

    index: int
    stages: tuple[str, ...]
    kind: str
    signal: str
    part: str | None
    calls: int
    steps: int
    step: float
    copies: float
    shots: int
    passes: tuple[dict[str, float], ...] | None = None
    order: int | None = None


@dataclass(frozen=True)
class CircuitList:
    """All circuits of a run, and the index of the one that is picked."""

    circuits: tuple[CircuitRow, ...]
    picked: int

    def to_dict(self) -> dict[str, Any]:
        """Return the report as JSON values."""
        return asdict(self)

    def __str__(self) -> str:
        rows: list[tuple[str, ...]] = [
            ("index", "stage", "kind", "part", "calls", "steps", "step", "copies", "shots")
        ]
        for row in self.circuits:
            index = f"{'* ' * (row.index == self.picked)}{row.index}"
            sizes = count(row.calls), count(row.steps), f"{row.step:.3g}"
            totals = count(row.copies), count(row.shots)
            rows.append((index, ",".join(row.stages), row.kind, row.part or "-", *sizes, *totals))
        if any(row.order for row in self.circuits):
            orders = ["order", *(str(row.order or "-") for row in self.circuits)]
            rows = [(*row[:-2], order, *row[-2:]) for row, order in zip(rows, orders, strict=True)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.rjust, cells, widths)) for cells in rows)


@dataclass(frozen=True)
class CircuitReport:
    """One built circuit. With a `backend`, its sizes are those after transpiling.

    A circuit in Clifford+T has the last four fields, which mean what they do in a plan.
    """

    row: CircuitRow
    state: str
    copies: int
    backend: str | None
    qubits: int
    depth: int
    two_qubit_gates: int
    gates: dict[str, int]
    drawing: str | None
    files: tuple[str, ...]
    notices: tuple[str, ...]
    t_count: int | None = None
    t_depth: int | None = None
    preparation_t_count: int | None = None
    rotation_precision: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the report as JSON values."""
        values = asdict(self)
        return {**values.pop("row"), **values}

    def __str__(self) -> str:
        row = self.row
        if row.passes:
            steps = ", ".join(f"{count(p['steps'])} of size {p['step']:.3g}" for p in row.passes)
            title = f"filter of {counted(row.calls, 'pass', 'passes')}"
        else:
            steps = f"{count(row.steps)} of size {row.step:.3g} ({row.signal})"
            steps += f" in each of {row.calls} calls" if row.calls > 1 else ""
            # QSP with steps in both directions has no part, and twice the degree for its calls.
            degree = row.calls if row.part else 2 * row.calls
            titles = {"qsvt": f"QSVT of degree {degree}", "square": f"a square of degree {degree}"}
            title = titles.get(row.kind, row.kind) + (f", {row.part} part" if row.part else "")
            title += f", amplified to order {row.order}" if (row.order or 1) > 1 else ""
        form = f"on {self.backend}" if self.backend else "as one-qubit gates and CX"
        lines = [
            ("state", self.state),
            ("stage", f"{', '.join(row.stages)}: {counted(row.shots, 'shot')}"),
            ("steps", steps),
            ("copies", count(self.copies)),
            ("qubits", str(self.qubits)),
            ("depth", f"{count(self.depth)}, {form}"),
            ("two-qubit", f"{count(self.two_qubit_gates)} gates, {form}"),
            *self._logical_lines(),
            ("gates", ", ".join(f"{name} {number}" for name, number in self.gates.items())),
            *(("wrote", file) for file in self.files),
            *(("note", notice) for notice in self.notices),
        ]
        text = [f"circuit {row.index}: {title}"]
        text += [f"  {name:<12}{value}" for name, value in lines]
        return "\n".join(text + (["", self.drawing.rstrip()] if self.drawing else []))

    def _logical_lines(self) -> list[tuple[str, str]]:
        if self.t_count is None:
            return []
        own = f"{count(self.t_count)} in depth {count(self.t_depth or 0)}"
        return [
            ("T gates", f"{own}, and {count(self.preparation_t_count or 0)} to prepare the copies"),
            ("rotations", f"each to a precision of {self.rotation_precision:g}"),
        ]
