"""Time and memory of the whole command on circuits of 127 qubits."""

import functools
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile

from benchmarks.harness import MACHINE, Bench, main, table
from benchmarks.wide_circuits import adder, brickwork, ghz, qft, w_state

WIDTH = 127
CPU_SECONDS = 180
METHOD = f"""\
Each figure is for one whole process, `qsvt-cutoff entropy FILE --qubits Q --seed 0`, or `plan` in
its place. Seconds are CPU time, on {MACHINE}, and a process is stopped at {CPU_SECONDS}.
The circuits have {WIDTH} qubits, and are in `benchmarks/wide_circuits.py`.
The QFT acts on a random product state. The adder has three bits of
one number in superposition, and its half is that number's register. The brickwork has Haar-random
gates on pairs of neighbours. Its last two rows show a truncation and a refusal, as
[Inputs](../inputs.md#wide-circuits) describes."""


class Measured(NamedTuple):
    seconds: float
    mebibytes: float
    result: dict


def measure(*arguments: str) -> Measured:
    """Run the command in a process of its own."""
    command = [sys.executable, "-m", "qsvt_cutoff", *arguments, "--json", "--seed", "0"]
    limit = functools.partial(resource.setrlimit, resource.RLIMIT_CPU, (CPU_SECONDS,) * 2)
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, preexec_fn=limit
    ) as process:
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    unit = 2**20 if sys.platform == "darwin" else 2**10  # bytes there, KiB on Linux
    code = os.waitstatus_to_exitcode(status)
    failure = "stopped" if code < 0 else "refused" if code == 2 else "failed"
    result = json.loads(output) if output else {"status": failure}
    return Measured(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / unit, result)


def write(circuit: QuantumCircuit, form: str, path: Path) -> None:
    """Save a circuit in one of the three formats."""
    if form == "QPY":
        with path.open("wb") as file:
            qpy.dump(circuit, file)
    else:
        path.write_text((qasm2 if form == "OpenQASM 2" else qasm3).dumps(circuit), encoding="utf-8")


def benchmark(bench: Bench) -> None:
    """Time and memory of the whole command on circuits of 127 qubits."""
    one, half = str(WIDTH // 2), f"0-{WIDTH // 2 - 1}"
    cases = [("GHZ", ghz(WIDTH), "OpenQASM 2", [one] if bench.quick else [one, half])]
    if not bench.quick:
        in_cx = transpile(qft(WIDTH), basis_gates=["rz", "sx", "cx"], optimization_level=0)
        cases += [
            ("W", w_state(WIDTH), "OpenQASM 2", [one, half]),
            ("adder", adder(WIDTH), "OpenQASM 2", [one, half]),
            ("QFT", qft(WIDTH), "OpenQASM 2", [one, half]),
            ("QFT in CX gates", in_cx, "OpenQASM 3", [one, half]),
            ("brickwork, 6 layers", brickwork(WIDTH), "QPY", [one, half]),
            ("brickwork, 13 layers", brickwork(WIDTH, 13), "QPY", [one]),
            ("brickwork, 40 layers", brickwork(WIDTH, 40), "QPY", [one]),
        ]
    rows, bars = [], {}
    with tempfile.TemporaryDirectory() as folder:
        for name, circuit, form, choices in cases:
            write(circuit, form, path := Path(folder) / "circuit")
            for qubits in choices:  # One at a time, so that they do not compete for memory.
                run, plan = (measure(c, str(path), "--qubits", qubits) for c in ("entropy", "plan"))
                value = f"{run.result['value']:.2f}" if "value" in run.result else ""
                times = [f"{run.seconds:.1f}", f"{plan.seconds:.1f}"]
                memory = round(max(run.mebibytes, plan.mebibytes))
                rows.append([name, form, qubits, value, run.result["status"], *times, memory])
                print(*rows[-1], file=sys.stderr)
                bars[f"{name}, --qubits {qubits}"] = run.seconds, plan.seconds
    header = ["circuit", "file", "Q", "bits", "status", "`entropy`, s", "`plan`, s", "peak MiB"]
    bench.write("Wide circuits", [METHOD, table(header, rows)], _chart(bars))


def _chart(bars: dict[str, tuple[float, float]]) -> Figure:
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes = figure.subplots()
    for index, command in enumerate(("entropy", "plan")):
        places = [row + 0.4 * index - 0.2 for row in range(len(bars))]
        axes.barh(places, [times[index] for times in bars.values()], 0.4, label=command)
    axes.set_yticks(range(len(bars)), list(bars))
    axes.set_xlabel("CPU seconds of the whole command")
    axes.invert_yaxis()
    axes.legend()
    return figure


if __name__ == "__main__":
    main("wide", benchmark)
