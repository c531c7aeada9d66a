"""The single measurements of `benchmarks.engines`. Each runs in a process of its own."""

import functools
import math
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import transpile
from qiskit.quantum_info import random_density_matrix, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from benchmarks.harness import peak_mebibytes
from qsvt_cutoff import estimate_entropy, qsp_phases
from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.circuits.assembly import assemble
from qsvt_cutoff.engines.registry import open_engines
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import Probe
from qsvt_cutoff.runs.folder import Folder
from qsvt_cutoff.signals import Compensated
from qsvt_cutoff.states import load_state

PLAIN = "plain SamplerV2"
SHOTS = 1000  # about what a run gives one of its moment circuits
SPECTRUM = (0.6, 0.25, 0.1, 0.05)
# Short work is repeated, up to five times or for this long, and its best time counts.
_REPEAT_SECONDS = 1.0


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Return what the function returns, and the peak memory of its process in MiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_memory, function, *arguments).result()


def circuit_seconds(engine: str, qubits: int, steps: int) -> float:
    """Time one moment circuit on a random state of rank 2, from the state to the counts."""
    rho = random_density_matrix(2**qubits, rank=2, seed=qubits).data

    def work(state: Any, steps: int) -> None:
        inputs = StateAndGenerator(load_state(state))
        probe = Probe(Compensated(1 / math.sqrt(steps), steps), "real")
        if engine == PLAIN:
            _sample(inputs, [(probe, SHOTS)])
        else:
            (opened,) = open_engines([inputs], Options(engine=engine))
            no_log: Any = None  # simulators submit no jobs
            opened.run([probe], [SHOTS], np.random.default_rng(0), no_log)

    work("spectrum:0.7,0.3", 1)  # loads the libraries
    return _best(functools.partial(work, rho, steps))


def run_seconds(engine: str, base: str) -> float:
    """Time a whole run, with its planning and its certificate."""
    estimate_entropy("spectrum:0.7,0.3", epsilon=0.3, engine=engine, seed=0)  # loads the libraries
    start = time.perf_counter()  # only once: a repeat would find parts of its work in caches
    _run(engine=engine, base=base)
    return time.perf_counter() - start


def plain_run(most_copies: float, base: str) -> dict[str, float]:
    """Time the plain sampler on that run's circuits: with all their shots, if those are few enough.

    If not, every circuit gets the same share of its shots, and the time beyond that of single
    shots is scaled up by the copies. The sampler evolves each shot on its own, because of resets.
    """
    with tempfile.TemporaryDirectory() as folder:
        _run(engine="fused", base=base, run_dir=folder)
        rounds = [entry.round for entry in Folder(Path(folder)).entries]
    jobs = [job for planned in rounds for job in zip(planned.probes, planned.shots, strict=True)]
    inputs = StateAndGenerator(load_state(_state()))

    def timed(share: float) -> tuple[float, float]:
        part = [(probe, max(round(share * shots), 1)) for probe, shots in jobs]
        copies = sum(probe.copies * shots for probe, shots in part)
        return _best(functools.partial(_sample, inputs, part)), copies

    _sample(inputs, jobs[:1])  # loads the libraries
    total = sum(probe.copies * shots for probe, shots in jobs)
    seconds, copies = timed(min(most_copies / total, 1))
    if copies < total:
        fixed, least = timed(0)
        seconds = fixed + (seconds - fixed) * (total - least) / (copies - least)
    return {"seconds": seconds, "copies": total}


def phase_seconds(solver: str, degree: int) -> float:
    """Time solving and checking the phases of a random even series that peaks at 0.98."""
    size = degree // 2 + 1
    series = np.random.default_rng(degree).normal(size=size) / np.arange(1, size + 1)
    series *= 0.98 / np.abs(np.fft.rfft(series, 256 * size).real).max()
    qsp_phases([0.1, 0.2], solver=solver)  # loads the library
    return _best(functools.partial(qsp_phases, series, solver=solver))


def _state() -> Complexes:
    basis = random_unitary(len(SPECTRUM), seed=0).data
    return (basis * SPECTRUM) @ basis.conj().T


def _run(**options: Any) -> None:
    estimate_entropy(_state(), epsilon=0.1, seed=0, **options)


def _sample(inputs: StateAndGenerator, jobs: Sequence[tuple[Probe, int]]) -> None:
    rng = np.random.default_rng(0)
    instances = [instance for probe, shots in jobs for instance in probe.draw(shots, rng)]
    circuits = [assemble(instance, inputs) for instance in instances]
    circuits = transpile(circuits, AerSimulator(), optimization_level=0, num_processes=1)
    pubs = [(circuit, None, i.shots) for circuit, i in zip(circuits, instances, strict=True)]
    SamplerV2(seed=0).run(pubs).result()


def _best(work: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 5 and sum(times) < _REPEAT_SECONDS:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _with_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return function(*arguments), peak_mebibytes()
