"""The headline figure: copies for a certified entropy of six states, beside the floor."""

import statistics
import time

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import MACHINE, Bench, figure_of, main, peak_mebibytes, table
from benchmarks.references import floor_copies
from benchmarks.spectra import eigenvalues, entropy
from qsvt_cutoff import estimate_entropy, plan
from qsvt_cutoff.states import load_state

STATES = (
    "spectrum:0.7,0.3",
    "spectrum:0.6,0.25,0.1,0.05",
    "flat:rank=4,qubits=10",
    "flat:rank=4,qubits=20",
    "noisy:rank=2,qubits=20,p=0.002",
    "gaussian:rank=1024,sigma=5",
)
METHODS = ("moments", "qsvt")
EPSILON = 0.1
_HEADER = (
    "state", "floor", "method", "copies", "× floor", "worst seed", "in pilots", "`plan`", "degree",
    "deepest circuit", "covered", "most seconds",
)  # fmt: skip


def run(state: str, method: str, seed: int) -> dict[str, float]:
    """Return the figures of one run."""
    start = time.process_time()
    result = estimate_entropy(state, method=method, base="e", engine="spectral", seed=seed)
    seconds, (low, high) = time.process_time() - start, result.interval
    return {
        "copies": result.copies,
        "pilot": result.copies_by_stage["pilot"] / result.copies,
        "degree": result.degree or 0,
        "deepest": result.max_copies_per_circuit,
        "covered": result.status == "certified" and low <= entropy(eigenvalues(state)) <= high,
        "seconds": seconds,
        "megabytes": peak_mebibytes(),
    }


def references(state: str) -> tuple[float, dict[str, int]]:
    """Return the floor, and the copies that `plan` predicts for each method."""
    floor = floor_copies(eigenvalues(state), load_state(state).num_qubits, EPSILON)
    return floor, {name: cost.copies for name, cost in plan(state, base="e").methods.items()}


def benchmark(bench: Bench) -> None:
    """Copies for +/- 0.1 nats at 95%, on six states."""
    states, seeds = (STATES[:2], 2) if bench.quick else (STATES, 10)
    cases = [(state, method) for state in states for method in METHODS]
    flat = bench.map(run, [(*case, seed) for case in cases for seed in range(seeds)])
    known = dict(zip(states, bench.map(references, [(s,) for s in states]), strict=True))
    figure = Figure(figsize=(7.5, 3.6), layout="constrained")
    axes, rows = figure.subplots(), []
    for index, (state, method) in enumerate(cases):
        runs = {key: [r[key] for r in flat[index * seeds :][:seeds]] for key in flat[0]}
        median = {key: statistics.median(column) for key, column in runs.items()}
        floor, planned = known[state]
        rows.append(
            [
                *([f"`{state}`", figure_of(floor)] if method == METHODS[0] else ["", ""]),
                method,
                f"**{figure_of(median['copies'])}**",
                f"{median['copies'] / floor:.1f}",
                figure_of(max(runs["copies"])),
                f"{median['pilot']:.0%}",
                figure_of(planned[method]),
                f"{median['degree']:.0f}" if median["degree"] else "",
                f"{median['deepest']:.0f}",
                f"{sum(runs['covered'])}/{seeds}",
                f"{max(runs['seconds']):.0f}",
            ]
        )
        place = np.full(seeds, index // 2 + 0.3 * (index % 2) - 0.15)
        label = method if index < 2 else None
        axes.plot(np.array(runs["copies"]) / floor, place, f"C{index % 2}o", label=label, alpha=0.6)
    axes.set(yticks=range(len(states)), yticklabels=states, xlabel="copies over the floor, by seed")
    axes.set_xlim(left=0)
    axes.invert_yaxis()
    axes.legend()
    method = (
        f"Copies for ±{EPSILON} nats at 95%, pilots included. Figures are medians over {seeds} "
        "seeds on the spectral engine. The deepest circuit is in copies. Seconds are processor "
        f"time on {MACHINE}, and no process took more than "
        f"{max(r['megabytes'] for r in flat):.0f} MB. [The floor](../benchmarks.md#references) "
        "is told the spectrum."
    )
    bench.write("Copies", [method, table(_HEADER, rows)], figure)


if __name__ == "__main__":
    main("copies", benchmark)
