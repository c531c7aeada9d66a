"""Copies against qubits, rank and ε, beside the alternatives."""

import math

import numpy as np
from matplotlib.figure import Figure
from qiskit.quantum_info import random_unitary

from benchmarks.harness import Bench, figure_of, main, median_copies, table
from benchmarks.references import floor_copies, stage_two_alone
from benchmarks.spectra import eigenvalues
from benchmarks.tomography import shadow_copies, tomography_copies
from qsvt_cutoff import InputError
from qsvt_cutoff.states import load_state

# A title, the name of the axis, and its points as (x, state, ε).
Sweep = tuple[str, str, list[tuple[float, str, float]]]

_STYLES = {
    "moments": "C0o-",
    "qsvt": "C1o-",
    "floor": "k:",
    "paper's preset": "C3s-",
    "QSVT from λ_min": "C4v--",
    "QSVT from rank": "C5^--",
    "Pauli tomography": "C2x-",
    "shadows": "C9+-",
}
_SIZES = (2, 3, 4, 5, 6, 10, 20)
# A tomography of 7 qubits takes minutes to size.
_MOST_TOMOGRAPHY_QUBITS = 6


def sweeps(quick: bool) -> list[Sweep]:
    """Return what is to be measured."""
    sizes, ranks = ((2, 3), (1, 2)) if quick else (_SIZES, (1, 2, 4, 16, 32, 64))
    epsilons, n = ((0.2, 0.1), 2) if quick else ((0.2, 0.1, 0.03, 0.01), 6)
    noisy = "noisy:rank=2,qubits={},p=0.002"
    return [
        ("Flat, rank 4", "qubits", [(n, f"flat:rank=4,qubits={n}", 0.1) for n in sizes]),
        ("Rank 2 with 0.2% of noise", "qubits", [(n, noisy.format(n), 0.1) for n in sizes]),
        (f"Flat, {n} qubits", "rank", [(r, f"flat:rank={r},qubits={n}", 0.1) for r in ranks]),
        (f"Flat, rank 4, {n} qubits", "ε", [(e, f"flat:rank=4,qubits={n}", e) for e in epsilons]),
    ]


def measure(name: str, state: str, epsilon: float, quick: bool) -> float | None:
    """Return the copies that one contender needs, or None if it cannot be run."""
    values, qubits = eigenvalues(state), load_state(state).num_qubits
    if name in ("moments", "qsvt"):
        return median_copies(state, 1 if quick else 3, epsilon=epsilon, method=name)
    if name == "paper's preset":
        try:
            return median_copies(state, 1, epsilon=epsilon, preset="paper")
        except InputError:
            return None
    if name == "floor":
        return floor_copies(values, qubits, epsilon)
    if name.startswith("QSVT from"):
        return stage_two_alone(state, epsilon, name.split()[-1]).copies
    if qubits > _MOST_TOMOGRAPHY_QUBITS:
        return None
    basis = random_unitary(2**qubits, seed=0).data[:, : len(values)]
    rho, trials = (basis * values) @ basis.conj().T, 20 if quick else 200
    if name == "shadows":
        return shadow_copies(rho, epsilon, trials=trials, seed=0, bases="haar")
    return tomography_copies(rho, epsilon, trials=trials, seed=0)


def benchmark(bench: Bench) -> None:
    """Copies against qubits, rank and epsilon, for both methods and every baseline."""
    chosen = sweeps(bench.quick)[: 1 if bench.quick else None]
    cases = {(name, s, e): 0 for *_, points in chosen for _, s, e in points for name in _STYLES}
    found = dict(zip(cases, bench.map(measure, [(*c, bench.quick) for c in cases]), strict=True))
    figure = Figure(figsize=(10, 8), layout="constrained")
    sections = [
        "Copies for ±ε nats at 95%, with ε = 0.1 unless it is varied. Our two methods are medians "
        "over 3 seeds. [The baselines](../benchmarks.md#references) certify nothing, or are told "
        "about the spectrum. QSVT from λ_min or from the rank is the predicted cost of our own "
        "stage 2 with no search. A blank is a run past a limit on size, degree or copies."
    ]
    for axes, (title, axis, points) in zip(figure.subplots(2, 2).flat, chosen, strict=False):
        rows = [[x, *(found[name, state, e] for name in _STYLES)] for x, state, e in points]
        cells = [[f"{row[0]:g}", *map(figure_of, row[1:])] for row in rows]
        sections += [f"## {title}", table([axis, *_STYLES], cells)]
        x, *columns = np.array(rows, dtype=float).T
        for (name, style), column in zip(_STYLES.items(), columns, strict=True):
            axes.plot(x, np.where(column < math.inf, column, np.nan), style, label=name)
        axes.set(title=title, xlabel=axis, ylabel="copies", xscale="log", yscale="log")
        axes.set_xticks(x, [f"{tick:g}" for tick in x])
        axes.set_xticks([], minor=True)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    bench.write("Copies beside the alternatives", sections, figure)


if __name__ == "__main__":
    main("scaling", benchmark)
