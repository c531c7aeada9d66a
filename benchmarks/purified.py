"""What coherent access saves, as the degree grows."""

import statistics

from matplotlib.figure import Figure

from benchmarks.harness import Bench, figure_of, main, seeded_runs, table

ACCESS = ("copies", "purified")


def measure(rank: int, access: str, seeds: int) -> tuple[float, float]:
    """Return the median copies and degree, for a flat state that fills a quarter of its space."""
    state = f"flat:rank={rank},qubits={rank.bit_length() + 1}"
    runs = seeded_runs(state, seeds, access=access)
    return statistics.median(r.copies for r in runs), statistics.median(r.degree or 0 for r in runs)


def benchmark(bench: Bench) -> None:
    """Copies with DME, against calls of the state's circuit and its inverse."""
    ranks, seeds = ((2, 4), 1) if bench.quick else ((2, 4, 8, 16, 32, 64, 128, 256), 3)
    found = bench.map(measure, [(rank, access, seeds) for rank in ranks for access in ACCESS])
    pairs = list(zip(found[::2], found[1::2], strict=True))
    savings = [dme[0] / walk[0] for dme, walk in pairs]
    rows = [
        [
            rank,
            figure_of(dme[0]),
            f"{dme[1]:g}",
            figure_of(walk[0]),
            f"{walk[1]:g}",
            f"{saving:.1f}",
        ]
        for rank, (dme, walk), saving in zip(ranks, pairs, savings, strict=True)
    ]
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.loglog([walk[1] for _, walk in pairs], savings, "o-")
    axes.set(xlabel="degree with purified access", ylabel="copies with DME, over calls")
    text = (
        f"Medians over {seeds} seeds for `--method qsvt`, to ±0.1 nats at 95%. Each state is flat, "
        "with a rank of a quarter of its dimension. A call of the circuit or of its inverse counts "
        "as one copy. A circuit of degree D takes about D² copies with DME, and 2D calls without."
    )
    header = ["rank", "copies with DME", "degree", "calls when purified", "degree", "saving"]
    bench.write("Purified access", [text, table(header, rows)], figure)


if __name__ == "__main__":
    main("purified", benchmark)
