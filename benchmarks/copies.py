"""The headline figure: copies for a certified entropy or cutoff, beside two references."""

import statistics
import time
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from benchmarks.harness import MACHINE, Bench, figure_of, main, peak_mebibytes, table
from benchmarks.physical import PHYSICAL
from benchmarks.references import floor_copies
from benchmarks.schur import schur_copies
from benchmarks.spectra import boundary, eigenvalues, entropy, family
from qsvt_cutoff import estimate_entropy, find_cutoff, plan
from qsvt_cutoff.states import load_state


@dataclass(frozen=True)
class Case:
    """A family or the name of a physical state, with options."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def state(self) -> str:
        """The state, as the command takes it."""
        return family(PHYSICAL[self.name]()) if self.name in PHYSICAL else self.name

    @property
    def label(self) -> str:
        """The name with its flags."""
        flags = (f" --{key.replace('_', '-')} {value}" for key, value in self.options.items())
        return self.name + "".join(flags)

    @property
    def methods(self) -> tuple[str, ...]:
        """What is run on it."""
        return ("search",) if "eta" in self.options else ("moments", "qsvt")


WIDE = "flat:rank=4,qubits=20"
CASES = (
    Case("spectrum:0.7,0.3"),
    Case("spectrum:0.6,0.25,0.1,0.05"),
    Case("flat:rank=4,qubits=10"),
    Case(WIDE),
    Case(WIDE, {"epsilon": 0.01}),
    Case(WIDE, {"max_rank": 4}),
    Case(WIDE, {"eta": 0.001}),
    Case("flat:rank=4,qubits=40"),
    Case("noisy:rank=2,qubits=20,p=0.002"),
    Case("spectrum:0.8786,0.1189,0.0022,0.0003,qubits=20"),
    Case("gaussian:rank=1024,sigma=5"),
    *map(Case, PHYSICAL),
)
_HEADER = (
    "state", "Schur", "floor", "method", "copies", "worst seed", "in pilots", "in filters",
    "in QSVT", "`plan`", "degree", "deepest circuit", "covered", "most seconds",
)  # fmt: skip
_STYLES = {"moments": ("C0", -0.15), "qsvt": ("C1", 0.15), "search": ("C2", 0.0)}


def run(case: Case, method: str, seed: int) -> dict[str, float]:
    """Return the figures of one run."""
    state, options = case.state, {"base": "e", "engine": "spectral", "seed": seed, **case.options}
    values, start = load_state(state).spectrum(), time.process_time()
    if method == "search":
        result, exact = find_cutoff(state, **options), boundary(eigenvalues(state), options["eta"])
    else:
        result = estimate_entropy(state, method=method, **options)
        exact = entropy(values.values, counts=values.multiplicities)
    seconds, (low, high) = time.process_time() - start, result.interval
    return {
        "copies": result.copies,
        "pilot": result.copies_by_stage["pilot"] / result.copies,
        **{
            kind: sum(m["copies"] for m in result.measurements if m["kind"] == kind) / result.copies
            for kind in ("filter", "qsvt")
        },
        "degree": result.degree or 0,
        "deepest": result.max_copies_per_circuit,
        "covered": result.status == "certified" and low <= exact <= high + 1e-12,
        "seconds": seconds,
        "megabytes": peak_mebibytes(),
    }


def references(case: Case) -> dict[str, float | None]:
    """Return the two references, and the copies that `plan` predicts for each method."""
    state, epsilon = case.state, case.options.get("epsilon", 0.1)
    planned = plan(state, base="e", **case.options)
    if "eta" in case.options:
        return {"search": planned.copies}
    values, qubits = eigenvalues(state), load_state(state).num_qubits
    qubits = min(qubits, (case.options.get("max_rank", 2**qubits) - 1).bit_length())
    return {
        "schur": schur_copies(values, epsilon),
        "floor": floor_copies(values, qubits, epsilon),
        **{name: cost.copies for name, cost in planned.methods.items()},
    }


def benchmark(bench: Bench) -> None:
    """Copies for +/- 0.1 nats at 95%, on model states and physical ones."""
    cases, seeds = (CASES[:1], 2) if bench.quick else (CASES, 10)
    known = bench.map(references, [(case,) for case in cases])
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes, rows, memory = figure.subplots(), [], 0.0
    for place, (case, reference) in enumerate(zip(cases, known, strict=True)):
        name = case.label if case.name in PHYSICAL else f"`{case.label}`"
        first = [name, *(figure_of(reference.get(key)) for key in ("schur", "floor"))]
        for method in case.methods:
            runs = bench.map(run, [(case, method, seed) for seed in range(seeds)])
            rows.append([*first, method, *_cells(runs, reference[method])])
            first, memory = ["", "", ""], max(memory, *(r["megabytes"] for r in runs))
            colour, shift = _STYLES[method]
            copies = [r["copies"] for r in runs]
            axes.plot(copies, [place + shift] * seeds, f"{colour}o", label=method, alpha=0.5, ms=4)
        for key, style, label in (("schur", "kx", "Schur"), ("floor", "k|", "floor")):
            if figure_of(reference.get(key)):
                axes.plot([reference[key]], [place], style, label=label)
    axes.set(yticks=range(len(cases)), yticklabels=[case.label for case in cases])
    axes.set(xscale="log", xlabel="copies, by seed")
    axes.invert_yaxis()
    axes.grid(axis="y", alpha=0.3)
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.legend(handles.values(), handles, loc="upper right")
    text = (
        "Copies for ±0.1 nats at 95% unless stated, pilots included. Figures are medians over "
        f"{seeds} seeds on the spectral engine. The last states are of the critical Ising chain, "
        "H = −Σ ZZ − Σ X with open ends. The deepest circuit is in copies, for a filter's shot "
        f"that makes every pass. Seconds are processor time on {MACHINE}, and no process took over "
        f"{memory:.0f} MB. [The references](../benchmarks.md#references) are weak Schur sampling, "
        "which certifies nothing, and the floor of moment circuits alone, which filters can beat."
    )
    bench.write("Copies", [text, table(_HEADER, rows)], figure)


def _cells(runs: list[dict[str, float]], planned: float | None) -> list[str]:
    columns = {key: [r[key] for r in runs] for key in runs[0]}
    median = {key: statistics.median(column) for key, column in columns.items()}
    return [
        f"**{figure_of(median['copies'])}**",
        figure_of(max(columns["copies"])),
        *(f"{median[key]:.0%}" if median[key] else "" for key in ("pilot", "filter", "qsvt")),
        figure_of(planned),
        f"{median['degree']:.0f}" if median["degree"] else "",
        figure_of(median["deepest"]),
        f"{sum(columns['covered'])}/{len(runs)}",
        f"{max(columns['seconds']):.0f}",
    ]


if __name__ == "__main__":
    main("copies", benchmark)
