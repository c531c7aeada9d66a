"""The error of an entropy on devices that differ from their reports, beside single-copy methods."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import random_unitary

from benchmarks.harness import MACHINE, Bench, main, table
from benchmarks.mismatch import DEVICES, HELD_OUT, MismatchedEngine
from benchmarks.single_copy import BASES, INSTANCES, SingleCopy, entropy, prepared_steps
from qsvt_cutoff.options import Options
from qsvt_cutoff.runs.problems import PROBLEMS
from qsvt_cutoff.runs.request import Request
from qsvt_cutoff.states import load_state

SEEDS = 20
METHODS = ("this package", "without mitigation", "Pauli tomography", "randomised measurements")
# Runs without mitigation are far off by their bias, which a few seeds show.
_UNMITIGATED_SEEDS = 2
_TICKS = (0.003, 0.01, 0.03, 0.1, 0.3, 1)


class Task(NamedTuple):
    """An entropy of the first qubits of some circuits, and the error that is aimed at."""

    circuits: Sequence[QuantumCircuit]
    qubits: int
    target: float
    backend: str = "fake_fez"
    alpha: float = 1.0  # order 2 is a profile


class Outcome(NamedTuple):
    """One run. An error is that of the worst cut, and an interval must hold at all cuts."""

    errors: tuple[float, ...]  # for each of METHODS
    holds: bool
    width: float
    widened_holds: bool
    widened_width: float
    seconds: float
    processor_seconds: float  # the first run on a device also works out its circuits' outcomes


def ghz(qubits: int) -> QuantumCircuit:
    """Return the circuit of a GHZ state."""
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    circuit.cx(range(qubits - 1), range(1, qubits))
    return circuit


def brickwork(qubits: int, seed: int) -> QuantumCircuit:
    """Return three layers of Haar-random gates on neighbours."""
    circuit, rng = QuantumCircuit(qubits), np.random.default_rng(seed)
    for layer in range(3):
        for first in range(layer % 2, qubits - 1, 2):
            circuit.unitary(random_unitary(4, seed=rng), [first, first + 1])
    return circuit


def chain(qubits: int) -> QuantumCircuit:
    """Return three layers of random Y rotations and CZ on a line."""
    circuit, rng = QuantumCircuit(qubits), np.random.default_rng(5)
    for layer in range(3):
        for qubit, angle in enumerate(rng.uniform(0.6, 2.4, qubits).round(3)):
            circuit.ry(angle, qubit)
        for first in range(layer % 2, qubits - 1, 2):
            circuit.cz(first, first + 1)
    return circuit


def tasks(quick: bool) -> dict[str, Task]:
    """Return the tasks by their titles."""
    if quick:
        return {"Rényi-2 at 2 cuts of a chain": Task([chain(2)], 2, 0.15, "fake_manila", 2.0)}
    sizes = list(enumerate((3, 3, 4, 4, 5), 21))
    mixed = [random_circuit(qubits, 5, max_operands=2, seed=seed) for seed, qubits in sizes]
    mixed += [brickwork(qubits, seed) for seed, qubits in sizes]
    return {
        "von Neumann, 2 qubits of a GHZ state": Task([ghz(4)], 2, 0.07),
        "von Neumann, 2 qubits of random circuits": Task(mixed, 2, 0.07),
        "von Neumann, 3 qubits of a GHZ state": Task([ghz(5)], 3, 0.25),
        "Rényi-2 at 8 cuts of a chain of 12": Task([chain(12)], 8, 0.15, "fake_boston", 2.0),
    }


def runs(task: Task, index: int, devices: Sequence[str], seeds: int) -> dict[str, list[Outcome]]:
    """Run one circuit of a task on each device."""
    state, is_profile = load_state(task.circuits[index], list(range(task.qubits))), task.alpha == 2
    cuts = slice(None) if is_profile else slice(-1, None)
    parts = [state.subsystem(list(range(size))) for size in range(1, task.qubits + 1)][cuts]
    exact = np.array(
        [entropy(np.linalg.eigvalsh(p.density_matrix()).clip(0), task.alpha) for p in parts]
    )
    exact = exact.round(12)  # a pure state's entropy must not fall outside [0, …] by rounding
    options = Options(backend=task.backend)
    request = Request(
        "profile" if is_profile else "entropy", (state,), options, {"alpha": task.alpha}
    )
    problem = PROBLEMS[request.kind](request)
    engine, plain = (
        MismatchedEngine(problem.parts[0].inputs, replace(options, mitigation=on))
        for on in (True, False)
    )
    steps, found = (
        prepared_steps(state, engine.device),
        {device: list[Outcome]() for device in devices},
    )

    def column(result: dict, key: str) -> np.ndarray:
        return np.array([row[key] for row in result["cuts"] or [result]]).T

    for device in devices:
        engine.become(device)
        plain.become(device)
        single = SingleCopy(steps, engine.device, engine.devices[len(engine.devices) // 2])
        raw = [plain.whole_run(problem, seed)[0] for seed in range(min(seeds, _UNMITIGATED_SEEDS))]
        for seed in range(index * seeds, (index + 1) * seeds):
            start, rng = time.process_time(), np.random.default_rng(seed)
            result, seconds = engine.whole_run(problem, seed)
            took = time.process_time() - start
            values = [column(r.to_dict(), "value") for r in (result, raw[seed % len(raw)])]
            values += [
                np.array(f(seconds, task.alpha, rng)[cuts])
                for f in (single.tomography, single.randomised)
            ]
            marks = []
            for low, high in (
                column(result.to_dict(), k) for k in ("interval", "widened_interval")
            ):
                marks += [bool(np.all((low <= exact) & (exact <= high))), high[-1] - low[-1]]
            errors = tuple(float(np.abs(value - exact).max()) for value in values)
            found[device].append(Outcome(errors, *marks, seconds, took))  # type: ignore[call-arg]
    return found


def row(device: str, outcomes: Sequence[Outcome], target: float) -> list[str]:
    """Return the cells of one device."""
    errors, holds, widths, wide_holds, wide_widths, seconds, _ = map(
        np.array, zip(*outcomes, strict=True)
    )
    return [
        device + " †" * (device in HELD_OUT),
        f"{np.median(errors[:, 0]):.3f} / {errors[:, 0].max():.3f}",
        f"{np.sum(errors[:, 0] <= target)}",
        f"{holds.sum()}, {np.median(widths):.2f}",
        f"{wide_holds.sum()}, {np.median(wide_widths):.2f}",
        f"{np.median(seconds):.0f}",
        *(f"{median:.3f}" for median in np.median(errors[:, 1:], axis=0)),
    ]


def summary(title: str, pooled: Mapping[str, Sequence[Outcome]], target: float) -> list[str]:
    """Return the cells of one task, over all its devices."""
    every = [outcome for outcomes in pooled.values() for outcome in outcomes]
    errors = np.array([outcome.errors for outcome in every])
    return [
        title,
        f"{np.sum(errors[:, 0] <= target)} of {len(every)} within {target:g}",
        f"{sum(outcome.holds for outcome in every)}",
        *(f"{median:.3f}" for median in np.median(errors, axis=0)),
        f"{max(outcome.processor_seconds for outcome in pooled['as reported']):.0f}",
    ]


def benchmark(bench: Bench) -> None:
    """Measure errors and coverage on fake devices, as they report and as they might be."""
    chosen, seeds = tasks(bench.quick), 2 if bench.quick else SEEDS
    devices = ["as reported", "all at once"] if bench.quick else list(DEVICES)
    figure = Figure(figsize=(11, 3.6 * -(-len(chosen) // 2) + 0.4), layout="constrained")
    sections, totals = [], []
    for place, (title, task) in enumerate(chosen.items(), 1):
        size = len(task.circuits)
        each = bench.map(runs, [(task, index, devices, seeds // size) for index in range(size)])
        pooled = {device: [run for found in each for run in found[device]] for device in devices}
        header = ["device", "median / worst error", f"within {task.target:g}"]
        header += ["interval: holds, width", "widened: holds, width", "seconds", *METHODS[1:]]
        rows = [row(device, outcomes, task.target) for device, outcomes in pooled.items()]
        sections += [f"## {title}, on `{task.backend}`", table(header, rows)]
        totals.append(summary(title, pooled, task.target))

        axes = figure.add_subplot(-(-len(chosen) // 2), min(len(chosen), 2), place)
        medians = np.array([np.median([o.errors for o in own], axis=0) for own in pooled.values()])
        for errors, method, marker in zip(medians.T, METHODS, "oxs^", strict=True):
            axes.semilogx(
                errors, devices, marker, label=method, fillstyle="full" if marker == "o" else "none"
            )
        axes.axvline(task.target, color="grey", linewidth=0.8, label="target")
        axes.set(title=title, xlabel="median error, bits", ylim=(len(devices) - 0.5, -0.5))
        axes.set_xticks(_TICKS, map(str, _TICKS))
        axes.minorticks_off()
        axes.grid(axis="y", alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    header = ["task", "runs, on all devices", "interval holds", *METHODS, "simulation, s"]
    method = _METHOD.format(
        seeds=seeds, raw=_UNMITIGATED_SEEDS, bases=BASES, instances=INSTANCES, machine=MACHINE
    )
    opening = [table(header, totals), "## Method", method]
    bench.write("Error on devices", [*opening, *sections], figure)


_METHOD = """\
Errors and widths are in bits, against the ideal state, and a method's column is its median error.
"Simulation" is the processor time of one run on the fake device, on {machine}.

Each row below is {seeds} runs with the default options, so at most nine minutes of device time;
"seconds" is the median estimate of that time. The column without mitigation rests on {raw} runs of
each circuit. Ten random circuits of 3 to 5 qubits share a row's runs: five of Qiskit's
`random_circuit` at depth 5, and five of three layers of Haar-random gates. For the profile, an
error is that of a run's worst cut, an interval holds if it does at every cut, and widths are those
of the last.

The package sees only the fake device's reported calibration. The simulated device differs so:

| device | difference |
| --- | --- |
| doubled CZ error | every CZ fails twice as often |
| idle detuning | a waiting qubit turns about Z at 20 kHz |
| lopsided readout | a 1 is read as 0 in 3% more shots, and a 0 as 1 half as often |
| ZZ coupling | 20 kHz between the qubits of each gate, built up since their last gate |
| over-rotation | each pulse turns 2% too far, and each CZ's phase is off by 0.05 |
| drift | each job meets one of four states: CZ errors 0.7 to 2.5 times, readout 0.7 to 3 times |
| all at once | all of these but the drift |

The circuits and their correction were designed without the devices marked †, and the whole method
without these random circuits. The runs of one circuit on one device share their layout and their
twirls, and differ in their shots. The GHZ subsystems have rank 2, which
[the value's weights](../mitigation.md#from-moments-to-an-entropy) favour; the random circuits mix
low and full rank.

Pauli tomography and randomised measurements ({bases} random Pauli bases) get the same device time
as the run beside them, {instances} instances on the best qubits, and the true readout errors for
nothing. They measure one copy of the state as the device prepared it, and give no interval. Up to
three qubits the preparation's noise is nearly all of their error, so the two agree. They are not
extrapolated to zero noise, which could remove much of that error."""

if __name__ == "__main__":
    main("noise", benchmark)
