"""The error and the coverage of an entropy on devices that differ from their reports."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.device_tasks import Task, chain, ghz, purified, random_circuits
from benchmarks.harness import Bench, main, table
from benchmarks.mismatch import DEVICES
from qsvt_cutoff import Result

SEEDS = 20


class Outcome(NamedTuple):
    """One run. An error is that of the worst cut, and an interval must hold at all cuts."""

    error: float
    unmitigated_error: float
    holds: bool
    width: float
    widened_holds: bool
    widened_width: float
    reached: bool
    seconds: float


def tasks(quick: bool) -> dict[str, Task]:
    """Return the tasks by their titles."""
    if quick:
        return {"Rényi-2 at 2 cuts": Task([chain(2)], 2, 0.1, 2.0, "profile", "fake_manila")}
    return {
        "2 qubits of a GHZ state": Task([ghz(4)], 2),
        "1 qubit of 0.08 bits": Task([purified([0.01])], 1, 0.01),
        "2 qubits of random circuits": Task(random_circuits()[2::2], 2),
        "Rényi-2 at 6 cuts of a chain of 8": Task(
            [chain(8)], 6, 0.1, 2.0, "profile", "fake_boston"
        ),
    }


def runs(task: Task, index: int, devices: Sequence[str], seeds: int) -> dict[str, list[Outcome]]:
    """Run one circuit of a task on each device."""
    (problem, engine, exact), plain = task.posed(index), task.posed(index, mitigation=False)[1]

    def column(result: Result, key: str) -> np.ndarray:
        return np.array([row[key] for row in result.cuts or [result.to_dict()]]).T

    def error(result: Result) -> float:
        return float(np.abs(column(result, "value") - exact).max())

    def judged(result: Result, key: str) -> tuple[bool, float]:
        low, high = column(result, key)
        return bool(np.all((low <= exact) & (exact <= high))), high[-1] - low[-1]

    found = {device: list[Outcome]() for device in devices}
    for device in devices:
        engine.become(device)
        plain.become(device)
        unmitigated = error(plain.whole_run(problem, index)[0])  # it is all bias
        for seed in range(index * seeds, (index + 1) * seeds):
            result, seconds = engine.whole_run(problem, seed)
            marks = *judged(result, "interval"), *judged(result, "widened_interval")
            found[device].append(
                Outcome(error(result), unmitigated, *marks, result.reached, seconds)
            )
    return found


def row(device: str, outcomes: Sequence[Outcome]) -> list[str]:
    """Return the cells of one device."""
    median, total = Outcome(*np.median(outcomes, axis=0)), Outcome(*np.sum(outcomes, axis=0))
    return [
        device,
        f"{median.error:.3f} / {max(outcome.error for outcome in outcomes):.3f}",
        f"{total.holds:.0f}, {median.width:.3f}",
        f"{total.widened_holds:.0f}, {median.widened_width:.2f}",
        f"{total.reached:.0f}",
        f"{median.seconds:.0f}",
        f"{median.unmitigated_error:.3f}",
    ]


def benchmark(bench: Bench) -> None:
    """Measure errors and coverage on fake devices, as they report and as they might be."""
    chosen, seeds = tasks(bench.quick), 2 if bench.quick else SEEDS
    devices = ["as reported", "2% wrong starts"] if bench.quick else list(DEVICES)
    figure = Figure(figsize=(11, 3.6 * -(-len(chosen) // 2) + 0.4), layout="constrained")
    header = ["device", "median / worst error", "interval: holds, width", "widened: holds, width"]
    header += ["reached", "seconds", "error without mitigation"]
    sections = []
    for place, (title, task) in enumerate(chosen.items(), 1):
        size = len(task.circuits)
        each = bench.map(runs, [(task, index, devices, seeds // size) for index in range(size)])
        pooled = {device: [run for found in each for run in found[device]] for device in devices}
        rows = [row(device, outcomes) for device, outcomes in pooled.items()]
        sections += [f"## {title}, to ±{task.epsilon:g} on `{task.backend}`", table(header, rows)]

        axes = figure.add_subplot(-(-len(chosen) // 2), min(len(chosen), 2), place)
        medians = Outcome(*np.transpose([np.median(own, axis=0) for own in pooled.values()]))
        axes.semilogx(medians.error, devices, "o", label="error")
        axes.semilogx(medians.width / 2, devices, "|", ms=10, label="half-width of the interval")
        axes.semilogx(medians.unmitigated_error, devices, "x", label="error without mitigation")
        axes.set(title=title, xlabel="median, bits", ylim=(len(devices) - 0.5, -0.5))
        axes.set_xlim(5e-4, 1)
        axes.grid(axis="y", alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    bench.write("Error on devices", [_METHOD.format(seeds=seeds), *sections], figure)


_METHOD = """\
Each row is {seeds} runs with the default budget of nine minutes, and "seconds" is the median
estimate of the time taken. Errors and widths are in bits, against the ideal state, and the
entropy is von Neumann's unless a title says otherwise. "Holds" and "reached" count runs. For
the profile, an error is that of a run's worst cut, an interval holds if it does at every cut,
and widths are those of the last. Four random circuits share their rows' runs. The column
without mitigation rests on one run of each circuit. [baselines.md](baselines.md) compares other
methods.

The package sees only the fake device's reported calibration. The simulated device differs so:

| device | difference |
| --- | --- |
| doubled CZ error | every CZ fails twice as often |
| idle detuning | a waiting qubit turns about Z at 20 kHz |
| lopsided readout | a 1 is read as 0 in 3% more shots, and a 0 as 1 half as often |
| ZZ coupling | 20 kHz between the qubits of each gate, built up since their last gate |
| over-rotation | each pulse turns 2% too far, and each CZ's phase is off by 0.05 |
| drift | each round meets one of four states: CZ errors 0.7 to 2.5 times, readout 0.7 to 3 times |
| all at once | all of the above but the drift |
| wrong starts | each qubit begins in state 1 in that share of the shots |
| joint misreadings | two neighbours' readings flip together in 0.5% of the shots |

The runs of one circuit on one device share their layout. Under coherent errors each job takes
one of three sets of twirls, which the runs share too."""

if __name__ == "__main__":
    main("noise", benchmark)
