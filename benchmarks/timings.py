"""The single measurements of `benchmarks.engines`. Each runs in a process of its own."""

import functools
import math
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qiskit import transpile
from qiskit.quantum_info import random_density_matrix, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from benchmarks.harness import peak_mebibytes
from qsvt_cutoff import estimate_entropy, qsp_phases
from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.circuits.blocks import build
from qsvt_cutoff.engines.registry import open_engines
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import HadamardTest, Probe, one_circuit
from qsvt_cutoff.runs.folder import Folder
from qsvt_cutoff.signals import Compensated
from qsvt_cutoff.states import load_state

PLAIN = "plain SamplerV2"
SHOTS = 1000  # about what a run gives one of its moment circuits
SPECTRUM = (0.6, 0.25, 0.1, 0.05)
GATE_ERROR = 1e-5
# Short work is repeated, up to five times or for this long, and its best time counts.
_REPEAT_SECONDS = 0.3


class Timing(NamedTuple):
    """The processor time that a whole run took, and its copies."""

    cpu: float
    copies: int


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Return what the function returns, and the peak memory of its process in MiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(with_memory, function, *arguments).result()


def circuit_seconds(engine: str, qubits: int, steps: int) -> float:
    """Time one moment circuit on a random state of rank 2, from the state to the counts."""
    rho = random_density_matrix(2**qubits, rank=2, seed=qubits).data

    def work(state: Any, steps: int) -> None:
        inputs = StateAndGenerator(load_state(state))
        probe = HadamardTest(Compensated(1 / math.sqrt(steps), steps), "real")
        if engine == PLAIN:
            _sample(inputs, [(probe, SHOTS)])
        else:
            (opened,) = open_engines([inputs], Options(engine=engine))
            no_log: Any = None  # simulators submit no jobs
            opened.run([probe], [SHOTS], np.random.default_rng(0), no_log)

    work("spectrum:0.7,0.3", 1)  # loads the libraries
    return _best(functools.partial(work, rho, steps))


def whole_run(engine: str, qubits: int, base: str) -> Timing:
    """Time a whole run, with its planning and its certificate."""
    estimate_entropy("spectrum:0.7,0.3", epsilon=0.3, engine=engine, seed=0)  # loads the libraries
    # Only once: a repeat would find parts of its work in caches.
    return _timed(lambda: _run(qubits, engine=engine, base=base))


def noisy_run(qubits: int, access: str) -> Timing:
    """Time a whole run with a gate error."""
    estimate_entropy("spectrum:0.7,0.3", epsilon=0.3, engine="fused", seed=0)  # loads the libraries
    return _timed(lambda: _run(qubits, gate_error=GATE_ERROR, access=access))


def plain_run(most_copies: float, qubits: int, base: str) -> Timing:
    """Time the plain sampler on that run's circuits, with their shots cut to so many copies."""
    with tempfile.TemporaryDirectory() as folder:
        copies = _run(qubits, engine="fused", base=base, run_dir=folder)
        rounds = [entry.round for entry in Folder(Path(folder)).entries]
    share, inputs = min(most_copies / copies, 1), StateAndGenerator(load_state(_state(qubits)))
    jobs = [
        (probe, round(share * shots))
        for planned in rounds
        for probe, shots in zip(planned.probes, planned.shots, strict=True)
        if round(share * shots)
    ]
    _sample(inputs, [(jobs[0][0], 1)])  # loads the libraries
    return _timed(lambda: _sample(inputs, jobs))._replace(copies=round(share * copies))


def phase_seconds(solver: str, degree: int) -> float:
    """Time solving and checking the phases of a random even series that peaks at 0.98."""
    size = degree // 2 + 1
    series = np.random.default_rng(degree).normal(size=size) / np.arange(1, size + 1)
    series *= 0.98 / np.abs(np.fft.rfft(series, 256 * size).real).max()
    qsp_phases([0.1, 0.2], solver=solver)  # loads the library
    return _best(functools.partial(qsp_phases, series, solver=solver))


def _state(qubits: int) -> Complexes:
    if qubits != 2:
        return random_density_matrix(2**qubits, rank=2, seed=qubits).data
    basis = random_unitary(len(SPECTRUM), seed=0).data
    return (basis * SPECTRUM) @ basis.conj().T


def _run(qubits: int, **options: Any) -> int:
    return estimate_entropy(_state(qubits), epsilon=0.1, seed=0, **options).copies


def _sample(inputs: StateAndGenerator, jobs: Sequence[tuple[Probe, int]]) -> None:
    circuits = [build(one_circuit(probe, 0), inputs) for probe, _ in jobs]
    circuits = transpile(circuits, AerSimulator(), optimization_level=0, num_processes=1)
    pubs = [(circuit, None, shots) for circuit, (_, shots) in zip(circuits, jobs, strict=True)]
    SamplerV2(seed=0).run(pubs).result()


def _timed(work: Callable[[], int | None]) -> Timing:
    start = time.process_time()
    copies = work() or 0
    return Timing(time.process_time() - start, copies)


def _best(work: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 5 and sum(times) < _REPEAT_SECONDS:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def with_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Return what the function returns, and the peak memory of this process in MiB."""
    return function(*arguments), peak_mebibytes()
