"""Figure 3 and Tables II and III of Kato et al., beside what this package measures."""

import math

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import Bench, figure_of, main, table
from benchmarks.spectra import boundary, eigenvalues, family, weight_up_to
from qsvt_cutoff import find_cutoff

RANK, SIGMA, ETA = 1024, 5, 0.1
STATE = f"gaussian:rank={RANK},sigma={SIGMA}"
# Each level of Figure 3, as its caption describes it.
_PRINTED = {4: "0", 5: "0", 6: "above 0, under 2δ", 7: "2δ or more"}
# The three kinds of Table II: eigenvalues, and the table's λ_η.
_CASES = {
    "flat, r = 8": (np.full(8, 1 / 8), 1 / 8),
    "gapped, r = 4": (np.array([0.4, 0.3, 0.18, 0.12]), 0.12),
    "noisy, r₀ = 2, r₁ = 254": (np.repeat([(1 - ETA) / 2, ETA / 254], [2, 254]), (1 - ETA) / 2),
}


def cutoff(state: str, preset: str, eta: float, seed: int) -> tuple[float, float, int]:
    """Return the cutoff of one search, its refined value, and its copies."""
    result = find_cutoff(state, eta, preset=preset, engine="spectral", seed=seed)
    return result.cutoff or 0.0, result.refined_cutoff or 0.0, result.copies


def figure_three() -> tuple[Figure, str]:
    """Return the four levels as a picture and as a table."""
    values, rows = eigenvalues(STATE), []
    figure, x = Figure(figsize=(9, 6), layout="constrained"), np.linspace(0, 0.25, 1000)
    levels = find_cutoff(STATE, ETA, preset="paper", engine="spectral", seed=0).levels()
    for axes, (index, printed) in zip(figure.subplots(2, 2).flat, _PRINTED.items(), strict=True):
        level = levels[index - 1]
        star, delta = level.lambda_star, level.delta
        rows.append([f"2^−{index}", level.degree, printed, f"{star:.4f}", f"{star / delta:g}"])
        low, high = ([weight_up_to(values, at) for at in x + side * delta] for side in (-1, 1))
        bound = np.array(low) - level.error, np.array(high) + level.error
        axes.fill_between(x, *bound, color="C3", alpha=0.15, lw=0, label="bound on Ĉ")
        axes.plot(x, [weight_up_to(values, point) for point in x], color="0.5", label="C")
        axes.plot(level.points, level.cdf, "C3.-", label="Ĉ")
        axes.axhline(ETA, color="black", linestyle="--", linewidth=1, label="η")
        axes.axvline(star, color="C2", label="λ*")
        axes.set(title=f"δ = 2^−{index}", xlabel="x", xlim=(-0.005, 0.25), ylim=(-0.03, 1.05))
    figure.axes[0].legend(loc="upper left", bbox_to_anchor=(0.05, 1))
    return figure, table(["δ", "degree", "λ* in the paper", "λ* here", "λ*/δ"], rows)


def table_two(bench: Bench) -> str:
    """Return the three thresholds of each kind of state, and the cutoffs that are certified."""
    rows = []
    for name, (values, printed) in list(_CASES.items())[: 1 if bench.quick else None]:
        jobs = [(family(values), p, eta, 0) for eta in (ETA, 2 * ETA) for p in ("paper", "tuned")]
        found = [f"{x:.3g} ({figure_of(copies)})" for x, _, copies in bench.map(cutoff, jobs)]
        exact = [printed, boundary(values, ETA), values.min(), ETA / len(values)]
        rows.append([name, *(f"{x:.3g}" for x in exact), *found])
    header = ["state", "λ_η by the table", "λ_η here", "λ_min", "η/r"]
    return table([*header, "paper's preset", "tuned", "paper's, at 2η", "tuned, at 2η"], rows)


def table_three(bench: Bench) -> str:
    """Return the demonstration's thresholds."""
    seeds = 2 if bench.quick else 20
    paper = np.array(bench.map(cutoff, [(STATE, "paper", ETA, seed) for seed in range(seeds)]))
    tuned = np.array(bench.map(cutoff, [(STATE, "tuned", ETA, seed) for seed in range(seeds // 2)]))
    ours, refined, copies = np.median(paper, axis=0)
    largest = eigenvalues(STATE).max()
    least = math.log10(largest) - ((RANK - 1) / SIGMA) ** 2 / math.log(10)
    same = f"{np.sum(paper[:, 0] == ours)} of {seeds} seeds"
    best, _, spent = np.median(tuned, axis=0)
    rows = [
        ["λ_η", "0.048", f"{boundary(eigenvalues(STATE), ETA):.4f}"],
        ["λ̂_η", "0.017", f"{ours:.4f} in {same}, for {figure_of(copies)} copies"],
        ["λ*", "", f"{refined:.4f}"],
        ["λ̂_η, tuned preset", "", f"{best:.4f}, for {figure_of(spent)} copies"],
        ["λ_min", "about 10^−18180", f"10^−{-least:.1f}"],
        ["η/r", "1.0e-4", f"{ETA / RANK:.2e}"],
    ]
    return table(["", "paper", "here (median)"], rows)


def benchmark(bench: Bench) -> None:
    """The paper's figure and tables, side by side with ours."""
    figure, levels = figure_three()
    sections = [
        "## Table II",
        f"One state of each kind, with η = {ETA}. The last four columns are certified cutoffs, "
        "with their copies.",
        table_two(bench),
        "A certified cutoff is below λ_η, as a search has a finite resolution. The noisy state "
        "has exactly η of weight in its tail, which no finite number of shots can tell from a "
        "little more. So at η a search stops below the tail, and at 2η it passes over it.",
        "## Table III",
        f"The state is `{STATE}`, with η = {ETA}.",
        table_three(bench),
        "Algorithm 1 returns 2δ, which at δ = 2^−7 is 0.0156. It cannot return the printed 0.017, "
        "which is no power of two; the paper does not say how that figure arises. Its λ_min "
        "leaves out the normalisation, which is 0.7 in the exponent.",
        "## Figure 3",
        "One search with shot noise, from `Result.levels()`. The shaded band is the paper's bound, "
        "C(x − δ) − ζ − ξ ≤ Ĉ(x) ≤ C(x + δ) + ζ + ξ. The paper gives no degrees. "
        "At δ = 2^−6 the test is close to its threshold, so λ* there can vary by a step.",
        levels,
    ]
    bench.write("The paper's demonstration", sections, figure)


if __name__ == "__main__":
    main("paper", benchmark)
