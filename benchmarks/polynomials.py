"""`find_polynomial`: the degree that a search certifies, and what the search costs."""

import statistics
import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.copies import WIDE
from benchmarks.harness import MACHINE, Bench, figure_of, main, table
from qsvt_cutoff import find_polynomial

LOG, LOG_PURIFIED = "log ρ, from copies", "log ρ, purified"
DIPOLE, CONSTANT = "Poisson, 256 points, dipole", "Poisson, 64 points, constant source"
_HEADER = (
    "problem", "degree", "range", "degree without search", "certified error", "true error",
    "cost of the search", "pays after", "most seconds",
)  # fmt: skip


def measure(problem: str, seed: int) -> dict[str, float]:
    """Return the figures of one search for an error of 0.1."""
    options: dict[str, Any] = {"epsilon": 0.1, "engine": "spectral", "seed": seed}
    start = time.process_time()
    if problem in (LOG, LOG_PURIFIED):
        access = "purified" if problem == LOG_PURIFIED else "copies"
        result = find_polynomial(WIDE, "log", access=access, **options)
        error, cost = abs(result.approximation(0.25) - np.log(0.25)), float(result.copies)
    else:
        points = 256 if problem == DIPOLE else 64
        matrix = (2 * np.eye(points) - np.eye(points, k=1) - np.eye(points, k=-1)) / 4
        source = np.ones(points)
        if problem == DIPOLE:
            source = np.eye(points)[points // 2 - 1] - np.eye(points)[points // 2]
        values, vectors = np.linalg.eigh(matrix)
        options |= {"hamiltonian": matrix, "least_eigenvalue": values[0]}
        result = find_polynomial(source, "inverse", **options)
        left = (1 - values * result.approximation(values)) * (source @ vectors)
        error = np.linalg.norm(left) / np.linalg.norm(source)
        cost = sum(row["shots"] * row.get("order", 1) * row["time"] for row in result.measurements)
    return {
        "degree": result.degree or np.nan,
        "without search": result.degree_without_search or np.nan,
        "bound": result.value,
        "error": float(error),
        "cost": cost,
        "seconds": time.process_time() - start,
    }


def benchmark(bench: Bench) -> None:
    """Degrees with and without a search, for linear systems and for a logarithm."""
    problems = (LOG_PURIFIED,) if bench.quick else (DIPOLE, CONSTANT, LOG_PURIFIED, LOG)
    seeds, rows = 1 if bench.quick else 5, []
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    axes = figure.subplots()
    for place, problem in enumerate(problems):
        runs = bench.map(measure, [(problem, seed) for seed in range(seeds)])
        columns = {key: [run[key] for run in runs] for key in runs[0]}
        median = {key: statistics.median(column) for key, column in columns.items()}
        saved, degrees = median["without search"] - median["degree"], columns["degree"]
        pays = f"{np.ceil(median['cost'] / saved):,.0f}" if saved else "never"
        rows.append(
            [
                problem,
                f"**{median['degree']:,.0f}**",
                f"{min(degrees):,} to {max(degrees):,}",
                f"{median['without search']:,.0f}",
                *(f"{median[key]:.3f}" for key in ("bound", "error")),
                figure_of(median["cost"]),
                "" if problem == LOG else pays,
                f"{max(columns['seconds']):.0f}",
            ]
        )
        axes.plot([median["without search"]], [place], "kx", ms=10, label="without search")
        axes.plot(degrees, [place] * seeds, "C1o", alpha=0.5, label="with it, by seed")
    axes.set(xscale="log", xlabel="degree", yticks=range(len(problems)), yticklabels=problems)
    axes.set_ylim(len(problems) - 0.5, -0.5)
    axes.legend(handles=axes.lines[:2], loc="upper right")
    sections = [
        f"Medians over {seeds} seeds on the spectral engine, for an error of 0.1 at 95%. Seconds "
        f"are processor time on {MACHINE}.",
        "- **Poisson** is Ax = b for the second difference with fixed ends, divided by 4. The "
        "error is the residual. The least eigenvalue is stated, so the degree without search is "
        "what the condition number asks for. The cost is the total time of evolution under A, "
        "and a unit of it is counted as one degree.\n"
        f"- **log ρ** is for `{WIDE}`, and the error is the bias of tr[ρ log ρ]. The cost is in "
        "copies, or in calls of the state's circuit, of which a degree is counted as one.",
        table(_HEADER, rows),
        "A search **pays after** so many runs of the polynomial's circuit: its cost, over the "
        "degree that it saves.",
    ]
    bench.write("Polynomials for one state", sections, figure)


if __name__ == "__main__":
    main("polynomials", benchmark)
