"""Time and memory of the engines, beside Aer's own sampler, and of the phase solvers."""

import itertools
import math
import os
import platform
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import timings
from benchmarks.harness import MACHINE, Bench, main, table
from benchmarks.timings import PLAIN, SHOTS, SPECTRUM, in_fresh_process

# For each engine or solver, the seconds and the MiB at each size.
Sweep = dict[str, dict[int, tuple[float, float]]]
# Calls a function with arguments, and returns its value and the peak memory in MiB.
_Measure = Callable[..., tuple[Any, float]]

# Each list ends at the limit of its engine, or before a size that would slow the whole benchmark.
_QUBITS = {
    PLAIN: (1, 2, 3),
    "aer": (1, 2, 3),
    "fused": (1, 2, 3, 4),
    "spectral": (1, 2, 3, 4, 8),
}
_STEPS = {
    PLAIN: (10, 100, 1000),
    "aer": (10, 100, 1000),
    "fused": (10, 100, 1000, 10**6),
    "spectral": (10, 100, 1000, 10**6),
}
_DEGREES = {"pyqsp": (20, 100, 400), "nlft": (20, 100, 400, 2000)}
# The steps of the sweep over qubits, and the qubits of the sweep over steps.
_FIXED_STEPS, _FIXED_QUBITS = 4, 2
# In a quick run the plain sampler is given this many copies: a second's worth.
_QUICK_COPIES = 500


def benchmark(bench: Bench) -> None:
    """Time the engines and the phase solvers, one measurement at a time whatever --workers says."""
    measure = timings.with_memory if bench.quick else in_fresh_process

    def sweep(sizes: Mapping[str, Sequence[int]], job: Callable[[str, int], tuple]) -> Sweep:
        kept = 2 if bench.quick else None
        return {
            name: {size: measure(*job(name, size)) for size in own[:kept]}
            for name, own in sizes.items()
        }

    depths = dict.fromkeys(_STEPS, (1, 10)) if bench.quick else _STEPS
    degrees = dict.fromkeys(_DEGREES, (4, 20)) if bench.quick else _DEGREES
    wide = sweep(_QUBITS, lambda name, n: (timings.circuit_seconds, name, n, _FIXED_STEPS))
    deep = sweep(depths, lambda name, k: (timings.circuit_seconds, name, _FIXED_QUBITS, k))
    phases = sweep(degrees, lambda name, degree: (timings.phase_seconds, name, degree))
    packages = ", ".join(f"{name} {version(name)}" for name in ("qiskit", "qiskit-aer"))
    circuit = f"One moment circuit with {SHOTS:,} shots, on a random state of rank 2"
    sections = [
        f"Measured on {MACHINE}, under Python "
        f"{platform.python_version()}, {packages}, with OMP_NUM_THREADS "
        f"{os.environ.get('OMP_NUM_THREADS', 'unset')}. In a full run each figure is from a fresh "
        "process. Times are processor time. They leave out the imports and include building and "
        "transpiling. For short work a sweep gives the best of up to five repeats. "
        "Memory is the peak of the process, of which "
        f"{measure(int)[1]:.0f} MiB is the imports.",
        *_whole_runs(measure, bench.quick),
        "## Against the qubits",
        f"{circuit}, with {_FIXED_STEPS} DME steps.",
        _table("qubits", wide),
        "## Against the depth",
        f"{circuit}, with {_FIXED_QUBITS} qubits.",
        _table("DME steps", deep),
        "The most that ten times the depth multiplies the time by: "
        + ", ".join(f"{name} {_growth(row):.1f}" for name, row in deep.items())
        + ".",
        "## Phase solvers",
        "A random even series that peaks at 0.98, solved and checked to a residual under 1e-10. "
        "The time of pyqsp grows with the square of the degree, so it is not run at the highest.",
        _table("degree", phases),
    ]
    figure = Figure(figsize=(12, 4), layout="constrained")
    panels = {"qubits of the state": wide, "DME steps": deep, "degree": phases}
    for axes, (label, found) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        _plot(axes, label, found, logarithmic=found is not wide)
    bench.write("Engine timings", sections, figure)


def _whole_runs(measure: _Measure, quick: bool) -> list[str]:
    # The qubits, the base, and the engines beside the plain sampler, if that is run.
    cases = [
        (2, "2", (PLAIN, "aer", "fused", "spectral")),
        (2, "e", (PLAIN, "aer")),
        (3, "2", ("aer", "fused")),
    ]
    cells, most = [], _QUICK_COPIES if quick else math.inf
    for qubits, base, engines in [(1, "e", (PLAIN, "aer"))] if quick else cases:
        plain = None
        for name in engines:
            job = (timings.plain_run, most) if name == PLAIN else (timings.whole_run, name)
            took, mebibytes = measure(*job, qubits, base)
            plain = took if name == PLAIN else plain
            ratio = f"{plain.cpu / took.cpu:.1f}" if plain else ""
            epsilon = "0.1 bits" if base == "2" else "0.1 nats"
            cells.append((qubits, epsilon, name, *_cells(took, mebibytes), ratio))
    noisy = [(1, "copies")] if quick else [(2, "copies"), (2, "purified"), (4, "copies")]
    measured = ("copies", "CPU seconds", "MiB")
    return [
        "## A whole run",
        f"The entropy of a state in a random basis: on 2 qubits with eigenvalues {SPECTRUM}, and "
        "otherwise of rank 2. An engine's time includes the planning and the certificate, which "
        "are nearly all of it for `fused`, the default at these sizes. The plain sampler only runs "
        "the circuits" + (", here with a share of their shots." if quick else "."),
        table(("qubits", "ε", "engine", *measured, "times faster than plain"), cells),
        f"The same at ε = 0.1 bits, with `--gate-error {timings.GATE_ERROR:g}`.",
        table(
            ("qubits", "access", *measured),
            [(*case, *_cells(*measure(timings.noisy_run, *case))) for case in noisy],
        ),
    ]


def _cells(took: timings.Timing, mebibytes: float) -> tuple[str, ...]:
    return f"{took.copies:,}", f"{took.cpu:.3g}", f"{mebibytes:.0f}"


def _table(label: str, found: Sweep) -> str:
    def cell(row: dict[int, tuple[float, float]], size: int) -> str:
        return "{:.2g} s, {:.0f} MiB".format(*row[size]) if size in row else ""

    sizes = sorted({size for row in found.values() for size in row})
    rows = [(f"{size:,}", *(cell(row, size) for row in found.values())) for size in sizes]
    return table((label, *found), rows)


def _growth(row: dict[int, tuple[float, float]]) -> float:
    return max(row[b][0] / row[a][0] for a, b in itertools.pairwise(row) if b == 10 * a)


def _plot(axes: Axes, label: str, found: Sweep, logarithmic: bool) -> None:
    for name, row in found.items():
        axes.plot(list(row), [seconds for seconds, _ in row.values()], "o-", label=name)
    axes.set(xlabel=label, ylabel="CPU seconds", yscale="log")
    if logarithmic:
        axes.set_xscale("log")
    else:
        axes.set_xticks(sorted({size for row in found.values() for size in row}))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


if __name__ == "__main__":
    main("engines", benchmark)
