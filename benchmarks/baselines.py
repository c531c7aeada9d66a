"""The error on a fake device beside methods that measure one copy, with the same mitigation."""

from unittest import mock

import numpy as np
from matplotlib.figure import Figure

from benchmarks.device_tasks import Task, chain, ghz, purified, random_circuits, w_state
from benchmarks.harness import Bench, main, table
from benchmarks.single_copy import BASES, EXTRAPOLATIONS, INSTANCES, SingleCopy
from qsvt_cutoff.extrapolation.spectra import Spectra

SEEDS = 10
# No run reaches this, so each takes its nine minutes.
_EPSILON = 1e-3
_CHANCES = (0.3, 0.15, 0.25, 0.1, 0.2, 0.35, 0.12, 0.28)
_LEAST_SHOWN = 1e-4


def tasks(quick: bool) -> dict[tuple[str, int], Task]:
    """Return the tasks, each under its series and its number of qubits."""
    if quick:
        return {("Rényi-2, a chain", 1): Task([chain(2)], 1, _EPSILON, 2.0, backend="fake_manila")}
    series = {
        "von Neumann, GHZ": {n: [ghz(n + 2)] for n in (2, 3, 4, 5)},
        "von Neumann, W": {n: [w_state(n + 2)] for n in (2, 3)},
        "von Neumann, random circuits": {2: random_circuits()},
        "von Neumann, weakly entangled": {n: [purified([0.01] * n)] for n in (1, 2)},
        "von Neumann, full rank": {n: [purified(_CHANCES[:n])] for n in (1, 2, 3, 4)},
        "von Neumann, a chain": {n: [chain(n + 2)] for n in (2, 3, 4, 5)},
        "Rényi-2, full rank": {n: [purified(_CHANCES[:n])] for n in (2, 4, 6, 7, 8)},
        "Rényi-2, a chain": {n: [chain(n + 2)] for n in (2, 3, 4, 5, 6, 7, 8)},
    }
    return {
        (name, n): Task(circuits, n, _EPSILON, 2.0 if "Rényi" in name else 1.0)
        for name, sizes in series.items()
        for n, circuits in sizes.items()
    }


def errors(task: Task, index: int, seeds: range) -> list[list[float]]:
    """Return for each seed our two errors and our half-width, and then the baselines' errors."""
    problem, engine, (exact,) = task.posed(index)
    engine.become("as reported")
    single, found = SingleCopy(problem.parts[0].inputs.state, engine.device, engine.devices[0]), []
    for seed in seeds:
        (result, seconds), rng = engine.whole_run(problem, seed), np.random.default_rng(seed)
        values = single.tomography(seconds, task.alpha, rng)
        values += single.randomised(seconds, rng) if task.alpha == 2 else []
        with mock.patch.object(Spectra, "over_ranks", lambda *arguments: arguments[-1]):
            plain = engine.whole_run(problem, seed)[0] if task.alpha == 1 else result
        ours = abs(result.value - exact), abs(plain.value - exact), np.ptp(result.interval) / 2
        found.append([*ours, *np.abs(np.array(values) - exact)])
    return found


def benchmark(bench: Bench) -> None:
    """Compare the errors of the package, tomography and randomised measurements."""
    chosen, seeds, rows, lines = tasks(bench.quick), 2 if bench.quick else SEEDS, [], {}
    for (name, qubits), task in chosen.items():
        each = max(seeds // len(task.circuits), 2)
        jobs = [(task, i, range(i * each, (i + 1) * each)) for i in range(len(task.circuits))]
        ours, plain, width, *others = np.median(np.concatenate(bench.map(errors, jobs)), axis=0)
        split = 2 * len(EXTRAPOLATIONS)
        tomography = np.reshape(others[:split], (-1, 2)).min(axis=1).tolist()
        randomised = others[split:]
        cells = [
            f"{min(e):.3f} ({EXTRAPOLATIONS[np.argmin(e)]})" if e else ""
            for e in (tomography, randomised)
        ]
        rows.append(
            [
                name,
                qubits,
                *(f"{x:.3f}" for x in (ours, plain, width)),
                *cells,
                f"{tomography[0]:.3f}",
            ]
        )
        lines[name, qubits] = ours, max(min(tomography), _LEAST_SHOWN)
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    for panel, order in zip(
        figure.subplots(1, 2, sharey=True), ("Rényi-2", "von Neumann"), strict=True
    ):
        for place, name in enumerate(dict.fromkeys(name for name, _ in lines if order in name)):
            sizes = [n for own, n in lines if own == name]
            ours, theirs = np.transpose([lines[name, n] for n in sizes])
            panel.semilogy(sizes, ours, "o-", color=f"C{place}", label=name.partition(", ")[2])
            panel.semilogy(sizes, theirs, "s:", color=f"C{place}", fillstyle="none")
            panel.set(title=f"{order}: this package (solid), tomography (dotted)", xlabel="qubits")
            panel.xaxis.get_major_locator().set_params(integer=True)
            panel.set_ylim(_LEAST_SHOWN / 2, 5)
            panel.legend(fontsize="small", loc="upper left", ncols=3)
    figure.axes[0].set_ylabel(f"median error in bits, or {_LEAST_SHOWN:g} if less")
    header = ["entropy, state", "qubits", "this package", "without rank weights", "half-width"]
    header += ["Pauli tomography", "randomised measurements", "tomography, not extrapolated"]
    method = _METHOD.format(seeds=seeds, bases=BASES, instances=INSTANCES)
    bench.write("Beside tomography on a device", [table(header, rows), "## Method", method], figure)


_METHOD = """\
Each figure is a median over {seeds} runs on `fake_fez`, in bits, against the ideal state. The
ten random circuits have two runs each. Every method gets the same device time, which is up to
nine minutes.

| state | the first qubits of | rank |
| --- | --- | --- |
| GHZ, W | such a state of two more qubits | 2 |
| random circuits | `random_circuit` at depth 5, or three layers of Haar-random gates | up to 4 |
| weakly entangled | qubits that each share 0.08 bits with a purifier | full |
| full rank | qubits that each share 0.5 to 0.9 bits with a purifier | full |
| a chain | three layers of Y rotations and CZ on a line of two more qubits | up to 4 |

Tomography and randomised measurements (up to {bases} Pauli bases) get the package's folding and
twirling, {instances} instances that all have the errors of the best qubits, changes of basis
without error, and the true readout errors. They spend no time on calibration. Each row shows
the extrapolation that turned out best for them, chosen with the exact entropy in hand.
Tomography may also drop the eigenvalues within its shot noise, where that helps it, as our
value has [rank weights](../mitigation.md#from-moments-to-an-entropy). Neither baseline gives an
interval."""

if __name__ == "__main__":
    main("baselines", benchmark)
