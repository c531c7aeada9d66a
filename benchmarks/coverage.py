"""How often what a result certifies is false, on random and awkward spectra."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binomtest

from benchmarks.harness import Bench, main, table
from benchmarks.spectra import KINDS, boundary, draw, entropy, family, weight_up_to
from qsvt_cutoff import estimate_entropy, find_cutoff

ETA = 0.1
# Each case has its options, and its runs for each kind of spectrum.
CASES: dict[str, tuple[dict[str, Any], int]] = {
    "moments": ({"method": "moments"}, 20),
    "qsvt": ({"method": "qsvt"}, 14),
    "cutoff": ({"eta": ETA}, 8),
    "Rényi 2": ({"alpha": 2}, 20),
    "Rényi 1.5, qsvt": ({"alpha": 1.5}, 2),
    "Rényi 0.7, moments": ({"alpha": 0.7, "method": "moments", "max_copies": 1e7}, 2),
    "virtual DME, moments": ({"dme": "virtual", "method": "moments"}, 1),
    "plain DME, moments": ({"dme": "plain", "method": "moments"}, 1),
    "purified, qsvt": ({"access": "purified"}, 2),
    "stopped at 20,000 copies": ({"max_copies": 2e4}, 10),
    "moments at 50%": ({"method": "moments", "confidence": 0.5}, 8),
}


class Trial(NamedTuple):
    """`place` is where the exact value lies, with the interval's ends at ±1."""

    missed: bool
    place: float
    on_budget: bool


def trial(case: str, kind: str, seed: int, **changes: Any) -> Trial:
    """Run once, and check the interval and the weight below the cutoff against the spectrum."""
    values = draw(kind, seed)
    options = {
        "base": "e",
        "engine": "spectral",
        "seed": seed,
        "max_copies": 1e10,
        **CASES[case][0],
        **changes,
    }
    if "eta" in options:
        result, exact = find_cutoff(family(values), **options), boundary(values, ETA)
    else:
        result = estimate_entropy(family(values), **options)
        exact = entropy(values, options.get("alpha", 1.0))
    (low, high), slack = result.interval, 1e-12  # for the rounding of the exact values
    held = low - slack <= exact <= high + slack
    if result.cutoff and result.tail_weight:
        least, most = result.tail_weight
        held &= least - slack <= weight_up_to(values, result.cutoff) <= most + slack
    if "eta" in options and result.status == "certified":
        held &= low >= boundary(values, ETA / 2) / 4
    place = (2 * exact - low - high) / max(high - low, slack)
    return Trial(not held, place, result.status == "budget")


def benchmark(bench: Bench) -> None:
    """The share of runs in which any certified statement is false."""
    sizes = {case: runs for case, (_, runs) in CASES.items()}
    sizes = dict.fromkeys(("moments", "cutoff"), 1) if bench.quick else sizes
    kinds = list(KINDS)[: 2 if bench.quick else None]
    jobs = [(case, kind) for case, runs in sizes.items() for kind in kinds for _ in range(runs)]
    trials = bench.map(trial, [(*job, seed) for seed, job in enumerate(jobs)])

    def among(*names: str) -> list[Trial]:
        return [t for job, t in zip(jobs, trials, strict=True) if set(job) & set(names)]

    usual = [case for case in sizes if "confidence" not in CASES[case][0]]
    by_case = [_row(case, among(case)) for case in sizes] + [_row("**all at 95%**", among(*usual))]
    by_kind = [
        _row(kind, [t for (c, k), t in zip(jobs, trials, strict=True) if k == kind and c in usual])
        for kind in kinds
    ]
    header = ["runs", "misses", "rate", "upper 95% limit", "ended by a limit"]
    sections = [
        "Each run has its own spectrum and seed, ε = 0.1 nats, a budget of 1e10 copies, and 95% "
        "confidence unless stated. A miss is a run whose interval, or whose bounds on the weight "
        "up to its cutoff, exclude the exact value, or a search that certifies a cutoff under "
        "λ_{η/2}/4. The upper limit is Clopper and Pearson's.",
        table(["case", *header], by_case),
        table(["spectrum", *header], by_kind),
    ]
    figure = Figure(figsize=(6.5, 3.4), layout="constrained")
    axes, edges = figure.subplots(), np.linspace(-1.525, 1.525, 62).tolist()
    for case in [case for case in ("moments", "qsvt") if case in sizes]:
        axes.hist([t.place for t in among(case)], edges, histtype="step", label=case)
    axes.axvspan(-1, 1, color="0.92", zorder=0, label="the interval")
    axes.set(xlabel="exact entropy less the estimate, in half-widths", ylabel="runs")
    axes.set_title("Pure and maximally mixed states lie at an end by definition", fontsize=10)
    axes.legend(loc="upper center")
    bench.write("Coverage", sections, figure)


def _row(name: str, trials: list[Trial]) -> list[object]:
    misses, runs = sum(t.missed for t in trials), len(trials)
    limit = binomtest(misses, runs, alternative="less").proportion_ci().high
    return [
        name,
        runs,
        misses,
        f"{misses / runs:.1%}",
        f"{limit:.1%}",
        sum(t.on_budget for t in trials),
    ]


if __name__ == "__main__":
    main("coverage", benchmark)
