"""The headline figure: copies for a certified entropy or cutoff, beside the plan and baselines."""

import statistics
import time
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from benchmarks.harness import MACHINE, Bench, figure_of, main, peak_mebibytes, table
from benchmarks.physical import PHYSICAL
from benchmarks.references import Baseline, floor_copies, stage_two_alone
from benchmarks.schur import schur_copies
from benchmarks.spectra import boundary, eigenvalues, entropy, family
from qsvt_cutoff import estimate_entropy, find_cutoff, plan
from qsvt_cutoff.states import load_state


@dataclass(frozen=True)
class Case:
    """A family or the name of a physical state, with options. `rank` counts what underflows."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)
    rank: int | None = None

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
    def cell(self) -> str:
        """The label in a table."""
        return self.label if self.name in PHYSICAL else f"`{self.label}`"

    @property
    def methods(self) -> tuple[str, ...]:
        """What is run on it."""
        return ("search",) if "eta" in self.options else ("qsvt", "moments", "purified")


WIDE = "flat:rank=4,qubits=20"
CASES = (
    Case("spectrum:0.7,0.3"),
    Case("spectrum:0.6,0.25,0.1,0.05"),
    Case(WIDE),
    Case(WIDE, {"max_rank": 4}),
    Case(WIDE, {"eta": 0.001}),
    Case("noisy:rank=2,qubits=20,p=0.002"),
    Case("spectrum:0.8786,0.1189,0.0022,0.0003,qubits=20"),
    Case("gaussian:rank=1024,sigma=5", rank=1024),
    *map(Case, PHYSICAL),
)
_METHODS: dict[str, dict[str, Any]] = {
    "qsvt": {},
    "moments": {"method": "moments"},
    "purified": {"access": "purified"},
    "search": {},
}
_STYLES = {"qsvt": ("C1", -0.2), "moments": ("C0", 0), "purified": ("C3", 0.2), "search": ("C2", 0)}
_TOLD = ("λ_min", "rank")
_HEADER = (
    "state", "method", "copies", "worst seed", "`plan`", "in stage 2", "degree",
    "degree without search", "deepest circuit", "covered", "most seconds",
)  # fmt: skip

# The figures of each seed's run.
Runs = list[dict[str, float]]


def run(case: Case, method: str, seed: int) -> dict[str, float]:
    """Return the figures of one run."""
    options = {"base": "e", "engine": "spectral", "seed": seed, **case.options, **_METHODS[method]}
    state = case.state
    values, start = load_state(state).spectrum(), time.process_time()
    if method == "search":
        result, exact = find_cutoff(state, **options), boundary(eigenvalues(state), options["eta"])
    else:
        result = estimate_entropy(state, **options)
        exact = entropy(values.values, options.get("alpha", 1.0), values.multiplicities)
    seconds, (low, high) = time.process_time() - start, result.interval
    staged = result.polynomial_error is not None
    return {
        "copies": result.copies,
        "stage 2": staged * result.copies_by_stage["estimate"] / result.copies,
        "stood in": method in ("qsvt", "purified") and result.method == "moments",
        "degree": result.degree or 0,
        "without search": result.degree_without_search or 0,
        "deepest": result.max_copies_per_circuit,
        "rounds": result.rounds,
        "covered": result.status == "certified" and low <= exact <= high + 1e-12,
        "seconds": seconds,
        "megabytes": peak_mebibytes(),
    }


def median(runs: Runs, key: str) -> float:
    """Return the median of one figure."""
    return statistics.median(each[key] for each in runs)


def planned(case: Case, access: str) -> tuple[dict[str, int], float]:
    """Return the copies that `plan` predicts for each method, and the seconds that it takes."""
    state, start = case.state, time.process_time()
    found = plan(state, base="e", access=access, **case.options)
    copies = {"purified" if access == "purified" else case.methods[0]: found.copies}
    others = {name: cost.copies for name, cost in found.methods.items() if access == "copies"}
    return others | copies, time.process_time() - start


def references(case: Case) -> dict[str, Any]:
    """Return Schur sampling's copies, the floor, and stage 2 alone for each kind of access."""
    state, epsilon = case.state, case.options.get("epsilon", 0.1)
    values, qubits = eigenvalues(state), load_state(state).num_qubits
    found = {"schur": schur_copies(values, epsilon), "floor": floor_copies(values, qubits, epsilon)}
    return found | {
        f"{method} {told}": stage_two_alone(
            state, epsilon, told, rank=case.rank, purified=method == "purified"
        )
        for method in ("qsvt", "purified")
        for told in _TOLD
    }


def benchmark(bench: Bench) -> None:
    """Copies for +/- 0.1 nats at 95%, on model states and physical ones."""
    cases, seeds = (CASES[:1], 2) if bench.quick else (CASES, 10)
    figure = Figure(figsize=(10, 6), layout="constrained")
    axes, rows, compared, ratios, memory, slowest = figure.subplots(), [], [], [], 0.0, 0.0
    for place, case in enumerate(cases):
        found = {
            method: bench.map(run, [(case, method, seed) for seed in range(seeds)])
            for method in case.methods
        }
        accesses = ("copies", "purified") if "purified" in found else ("copies",)
        plans = bench.map(planned, [(case, access) for access in accesses])
        predicted = {name: copies for each, _ in plans for name, copies in each.items()}
        slowest = max(slowest, *(seconds for _, seconds in plans))
        for index, (method, runs) in enumerate(found.items()):
            rows.append(["" if index else case.cell, method, *_cells(runs, predicted[method])])
            ratios.append(predicted[method] / median(runs, "copies"))
            memory = max(memory, *(each["megabytes"] for each in runs))
            (colour, shift), copies = _STYLES[method], [each["copies"] for each in runs]
            axes.plot(copies, [place + shift] * seeds, f"{colour}o", label=method, alpha=0.5, ms=4)
            axes.plot([predicted[method]], [place + shift], "k|", label="plan")
        if not case.options:
            (known,) = bench.map(references, [(case,)])
            compared.append((case, found, known))
            axes.plot([known["schur"]], [place], "kx", label="Schur")
    axes.set(yticks=range(len(cases)), yticklabels=[case.label for case in cases])
    axes.set(xscale="log", xlabel="copies, by seed")
    axes.invert_yaxis()
    axes.grid(axis="y", alpha=0.3)
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.legend(handles.values(), handles, loc="upper right")
    sections = [
        f"Copies for ±0.1 nats at 95%, pilots included. Figures are medians over {seeds} seeds on "
        "the spectral engine. `purified` is `--method qsvt --access purified`, where a copy is one "
        "call of the state's circuit or of its inverse. `search` is the command `cutoff`. The last "
        "states are of the critical Ising chain, H = −Σ ZZ − Σ X with open ends. The deepest "
        "circuit is in copies, with its range over the seeds. Seconds are processor time on "
        f"{MACHINE}, and no process took over {memory:.0f} MB.",
        table(_HEADER, rows),
        f"`plan` gives {min(ratios):.2f} to {max(ratios):.2f} times the median, from seeds of its "
        f"own. The slowest plan, which covers two methods, took {slowest:.0f} seconds.",
        *_beside_baselines(compared),
    ]
    bench.write("Copies", sections, figure)


def _cells(runs: Runs, predicted: float) -> list[str]:
    def column(key: str) -> list[float]:
        return [each[key] for each in runs]

    deepest = [median(runs, "deepest"), min(column("deepest")), max(column("deepest"))]
    stood_in = sum(column("stood in"))
    return [
        f"**{figure_of(median(runs, 'copies'))}**"
        + (f" (moments stood in for {stood_in})" if stood_in else ""),
        figure_of(max(column("copies"))),
        figure_of(predicted),
        f"{share:.0%}" if (share := median(runs, "stage 2")) else "",
        *(_degree(median(runs, key)) for key in ("degree", "without search")),
        "{} ({} to {})".format(*map(figure_of, deepest)),
        f"{sum(column('covered'))}/{len(runs)}",
        f"{max(column('seconds')):.0f}",
    ]


def _beside_baselines(compared: list[tuple[Case, dict[str, Runs], dict[str, Any]]]) -> list[str]:
    rows = []
    for case, found, known in compared:
        for method in ("qsvt", "purified"):
            ours = median(found[method], "copies")
            rows.append(
                [
                    case.cell if method == "qsvt" else "",
                    method,
                    f"{figure_of(ours)} ({_degree(median(found[method], 'degree'))})",
                    *(_baseline(known[f"{method} {told}"], ours) for told in _TOLD),
                ]
            )
    limits = [
        [
            case.cell,
            *map(figure_of, (median(found["moments"], "copies"), known["floor"], known["schur"])),
        ]
        for case, found, known in compared
    ]
    return [
        "## What the search is worth",
        "[The baselines](../benchmarks.md#references) are our own stage 2 with no search, told the "
        "true least eigenvalue or the true rank. Their copies are predicted by the rule with which "
        "a run chooses its polynomial. Degrees are in brackets. A baseline in **bold** takes fewer "
        "copies than we do. A † marks a degree that is too high to fit, so that it cannot be run.",
        table(["state", "method", "with the search", *(f"told {x}" for x in _TOLD)], rows),
        "## How far from the limits",
        "[Weak Schur sampling](../benchmarks.md#references) certifies nothing. The floor is that "
        "of moment circuits alone, which filters can beat.",
        table(["state", "moments", "floor", "Schur"], limits),
    ]


def _baseline(found: Baseline, ours: float) -> str:
    copies = f"**{figure_of(found.copies)}**" if found.copies < ours else figure_of(found.copies)
    return f"{copies} ({_degree(found.degree)})" + ("" if found.can_run else " †")


def _degree(degree: float) -> str:
    return figure_of(degree) if degree >= 1e5 else f"{degree:,.0f}" if degree else ""


if __name__ == "__main__":
    main("copies", benchmark)
