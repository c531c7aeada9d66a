"""The error of an entropy under noise, with and without mitigation."""

import math
import tempfile
import time

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error

from benchmarks.harness import MACHINE, Bench, main, table
from qsvt_cutoff import Result, estimate_entropy
from qsvt_cutoff.certificate.history import Round
from qsvt_cutoff.engines.sampler import SamplerEngine
from qsvt_cutoff.estimation.task import Resources
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import Probe
from qsvt_cutoff.runs.journal import Journal
from qsvt_cutoff.signals import Compensated
from qsvt_cutoff.states import State, load_state

# Qubit 0 of each has these as its smaller eigenvalue.
STATES = {"nearly pure": 0.01, "halfway": 0.11, "W state": 1 / 3, "nearly mixed": 0.48}
MODELS = ("depolarising", "damping", "readout")
RATES = (3e-4, 1e-3, 3e-3, 1e-2, 3e-2)


def state(name: str) -> State:
    """Return qubit 0 of an entangled pair, or of the W state of three."""
    circuit = QuantumCircuit(3 if name == "W state" else 2)
    circuit.ry(2 * math.asin(math.sqrt(STATES[name])), 0)
    if name == "W state":
        circuit.ch(0, 1, ctrl_state=0)
        circuit.ccx(0, 1, 2, ctrl_state=0)
    else:
        circuit.cx(0, 1)
        circuit.rx(0.7, 0)
    return load_state(circuit, "0")


def entropy(p: float) -> float:
    """Return the binary entropy, in bits."""
    return -sum(x * math.log2(x) for x in (p, 1 - p) if x > 0)


def simulator(kinds: tuple[str, ...], rate: float) -> AerSimulator:
    """Return Aer with these kinds of noise, each of which goes wrong at about this rate."""
    model, damping = NoiseModel(), amplitude_damping_error(rate)
    if "depolarising" in kinds:
        model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), "cx")
    if "damping" in kinds:
        model.add_all_qubit_quantum_error(damping.tensor(damping), "cx")
    if "readout" in kinds:
        rise, fall = rate / 2, 3 * rate / 2
        model.add_all_qubit_readout_error(ReadoutError([[1 - rise, rise], [fall, 1 - fall]]))
    return AerSimulator(noise_model=model)


def bias(kind: str, rate: float, name: str, mitigation: bool) -> float:
    """Return the error in bits that noise alone leaves in the swap test, which fixes a qubit."""
    backend = kind if kind.startswith("fake") else simulator((kind,), rate)
    options = Options(backend=backend, mitigation=mitigation, max_copies_per_circuit=2)
    engine, journal = SamplerEngine(StateAndGenerator(state(name)), options), Journal()
    probe = engine.restrict(Resources(Compensated)).with_contrast(
        Probe(Compensated(math.pi / 2, 1), "imag")
    )
    planned = journal.plan(0, Round("estimate", (probe,), (10**14,))).round
    (tally,) = engine.run(
        planned.probes, planned.shots, np.random.default_rng(0), journal.job_log()
    )
    radius = math.sqrt(np.clip(-2 * tally.mean / probe.contrast - 1, 0, 1))
    return entropy((1 - radius) / 2) - entropy(STATES[name])


def run(machine: str | float, name: str, mitigation: bool, seed: int) -> tuple[Result, float]:
    """Return a whole run on a fake device or at an error rate, and the processor time it took."""
    backend = (
        machine if isinstance(machine, str) else simulator(("depolarising", "readout"), machine)
    )
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        result = estimate_entropy(
            state(name), backend=backend, mitigation=mitigation, seed=seed, run_dir=folder
        )
    return result, time.process_time() - start


def summary(runs: list[tuple[str, Result, float]]) -> list[str]:
    """Return the cells that describe some runs, each with the name of its state."""
    exact = np.array([entropy(STATES[name]) for name, _, _ in runs])
    errors = np.abs([result.value for _, result, _ in runs] - exact)
    low, high = np.array([result.widened_interval for _, result, _ in runs]).T
    return [
        f"{np.median(errors):.3f}",
        f"{errors.max():.3f}",
        f"{np.sum(errors <= 0.1)}/{len(runs)}",
        f"{max(np.ptp(result.interval) for _, result, _ in runs):.2f}",
        f"{np.sum((low <= exact) & (exact <= high))}/{len(runs)}",
        f"{np.median(high - low):.2f}",
        f"{max(result.rounds for _, result, _ in runs)}",
        f"{max(seconds for _, _, seconds in runs):.0f}",
    ]


def whole_runs(bench: Bench, rows: list[tuple], seeds: int, label: str) -> str:
    """Return a table with a row for each label, machine, group of states and mitigation."""
    cells = []
    for title, machine, names in rows:
        for on in (False, True):
            jobs = [(machine, name, on, seed) for name in names for seed in range(seeds)]
            runs = [(job[1], *found) for job, found in zip(jobs, bench.map(run, jobs), strict=True)]
            cells.append([title, "on" if on else "off", *summary(runs)])
    columns = ["median error", "worst error", "within 0.1", "widest interval"]
    columns += ["widened one holds", "its median width", "most rounds", "most seconds"]
    return table([label, "mitigation", *columns], cells)


def benchmark(bench: Bench) -> None:
    """Measure the error against the noise level, on Aer's noise models and on fake devices."""
    rates, names = (RATES[2:4], ["halfway"]) if bench.quick else (RATES, list(STATES))
    devices = ["fake_manila"] if bench.quick else ["fake_fez", "fake_kingston", "fake_boston"]
    machines = [(kind, rate) for kind in MODELS for rate in rates] + [(d, 0.0) for d in devices]
    jobs = [(*machine, name, on) for machine in machines for name in names for on in (False, True)]
    found = dict(zip(jobs, bench.map(bias, jobs), strict=True))

    def change(kind: str, rate: float, name: str) -> str:
        return " → ".join(f"{found[kind, rate, name, on]:+.3f}" for on in (False, True))

    biases = [
        [f"{kind}, {rate:g}" if rate else f"`{kind}`", *(change(kind, rate, n) for n in names)]
        for kind, rate in machines
        if rate in (0.0, 1e-3, 1e-2)
    ]

    figure = Figure(figsize=(11, 3.9), layout="constrained")
    for kind, axes in zip(MODELS, figure.subplots(1, 3, sharey=True), strict=True):
        for index, name in enumerate(names):
            for on, style in ((True, "o-"), (False, "x--")):
                errors = [max(abs(found[kind, rate, name, on]), 1e-5) for rate in rates]
                axes.loglog(rates, errors, f"C{index}{style}", label=name if on else None)
        axes.axhline(0.1, color="grey", linewidth=0.6)
        axes.set(title=kind.capitalize(), xlabel="error rate")
    figure.axes[0].set_ylabel("error from noise, bits (floor 1e-5)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle("Solid: with mitigation. Dashed: without.", fontsize=10)

    seeds = 1 if bench.quick else 5
    sections = [
        "Errors are in bits. Each state is qubit 0 of a circuit, with the smaller eigenvalue "
        + ", ".join(f"{STATES[name]:.2f} ({name})" for name in names)
        + ". Every machine here has just the errors that it reports, which flatters mitigation.",
        f"## Whole runs on `{devices[0]}`",
        f"Default options, and {seeds} seeds. Seconds are processor time, on {MACHINE}.",
        whole_runs(bench, [(name, devices[0], [name]) for name in names], seeds, "state"),
        "## Whole runs on Aer's noise models",
        "Depolarising and readout noise together, at one rate. A row pools all of the states.",
        whole_runs(bench, [(f"{rate:g}", rate, names) for rate in rates], seeds, "rate"),
        "## The error from noise alone",
        "The entropy that the swap test gives with no shot noise, less the exact one: without "
        "mitigation → with it. Depolarising and amplitude damping follow each CX. Readout turns a "
        "1 into 0 three times as often as a 0 into 1.",
        table(["machine", *names], biases),
    ]
    bench.write("Error under noise", sections, figure)


if __name__ == "__main__":
    main("noise", benchmark)
