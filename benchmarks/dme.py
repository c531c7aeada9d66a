"""The three DME variants: copies against the precision."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import Bench, figure_of, main, median_copies, table
from qsvt_cutoff.options import CHOICES

STATE = "spectrum:0.6,0.25,0.1,0.05"


def measure(method: str, dme: str, epsilon: float, seeds: int) -> float | None:
    """Return the median copies of one variant."""
    return median_copies(STATE, seeds, method=method, dme=dme, epsilon=epsilon, max_copies=1e15)


def benchmark(bench: Bench) -> None:
    """Copies against epsilon, for compensated, virtual and plain DME."""
    epsilons, seeds = ((0.3, 0.2), 1) if bench.quick else ((0.2, 0.1, 0.03, 0.01), 3)
    cases = list(itertools.product(CHOICES["method"], CHOICES["dme"]))
    found = bench.map(measure, [(*case, epsilon, seeds) for case in cases for epsilon in epsilons])
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes, rows = figure.subplots(), []
    columns = np.array(found, dtype=float).reshape(len(cases), -1)
    for index, ((method, dme), copies) in enumerate(zip(cases, columns, strict=True)):
        power = np.polyfit(-np.log(epsilons), np.log(copies), 1)[0]
        rows.append([method, dme, *map(figure_of, copies), f"{power:.1f}"])
        style = f"C{index % 3}o" + ("-" if method == "qsvt" else "--")
        axes.loglog(epsilons, copies, style, label=f"{dme}, {method}")
    axes.set(xlabel="ε, nats", ylabel="copies")
    axes.legend(fontsize=8, ncols=2)
    text = (
        f"Median copies over {seeds} seeds for `{STATE}`, to ±ε nats at 95%. The last column is "
        "the fitted power of 1/ε. Shots alone give 2. A smaller ε also brings smaller eigenvalues "
        "into play, and plain DME pays about one more for its bias."
    )
    header = ["method", "DME", *(f"ε = {epsilon}" for epsilon in epsilons), "power"]
    bench.write("DME variants", [text, table(header, rows)], figure)


if __name__ == "__main__":
    main("dme", benchmark)
