"""Run the circuits anywhere: take each round's batch, and hand its counts back."""

import contextlib
import numbers
import os
import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Self

from qiskit import QuantumCircuit

from qsvt_cutoff.api.arguments import Backend, Qubits, StateLike, options_among, reading_among
from qsvt_cutoff.circuits.assembly import assemble
from qsvt_cutoff.circuits.blocks import Drawn
from qsvt_cutoff.circuits.filters import assemble_filter, survivors
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.probes import NO_SHOTS, RepeatedFilter, Tally
from qsvt_cutoff.results import Progress, Result
from qsvt_cutoff.runs.problems import PROBLEMS
from qsvt_cutoff.runs.request import single_state_request
from qsvt_cutoff.runs.run import Run
from qsvt_cutoff.runs.settings import open_journal, record_settings
from qsvt_cutoff.runs.summary import summarise

_ENGINE = "external"
_CAVEAT = (
    "the counts came from outside, and the interval holds only if the circuits ran without noise: "
    "pass noiseless=True if they did"
)


@dataclass(frozen=True)
class Batch:
    """The circuits of one round, and the shots of each. A Hadamard test measures one bit."""

    stage: str
    circuits: tuple[QuantumCircuit, ...]
    shots: tuple[int, ...]


class Experiment:
    """An entropy estimate, or a cutoff search, whose circuits you run yourself.

    With `run_dir` it holds that folder until it is closed, and a new `Experiment` with the same
    arguments goes on where it stopped.

    Args:
        state: A `QuantumCircuit`, `DensityMatrix`, `Statevector`, array, file or family.
        alpha: The Rényi order.
        eta: Search for a cutoff with this η, in place of an entropy.
        noiseless: Your machine has no noise. Without this the result is `uncertified`.
        reset: False gives each copy fresh qubits, for a machine that cannot reset.
        filters: Let batches hold repeated filters, which measure a bit for each pass:
            "dynamic" stops a shot early with `if_test`, and "static" has no control flow.
        engine, backend, gate_error: Leave these out, as you run the circuits.
        qubits, read_as, reverse_qubits, virtual_qubits, epsilon, base, confidence, max_rank,
            least_eigenvalue, method, degree, preset, dme, access, mitigation, circuits, instances,
            max_copies, max_copies_per_circuit, seed, run_dir, executor, progress, confirm: As for
            `estimate_entropy`.

    Raises:
        InputError: The input or a keyword cannot be served. The message names the cause.

    Example:
        >>> experiment = Experiment("spectrum:0.7,0.3", seed=1)
        >>> batch = experiment.next_batch()
        >>> experiment.submit([{"0": shots // 2, "1": shots - shots // 2} for shots in batch.shots])
        >>> experiment.result().rounds
        1
    """

    def __init__(
        self,
        state: StateLike,
        *,
        qubits: Qubits | None = None,
        alpha: float = 1.0,
        eta: float | None = None,
        noiseless: bool = False,
        reset: bool = True,
        filters: str | None = None,
        read_as: str | None = None,
        reverse_qubits: bool = False,
        virtual_qubits: bool = False,
        epsilon: float = 0.1,
        base: int | float | str = 2,
        confidence: float = 0.95,
        max_rank: int | None = None,
        least_eigenvalue: float | None = None,
        method: str | None = None,
        degree: int | None = None,
        preset: str = "tuned",
        dme: str | None = None,
        access: str = "copies",
        engine: str = "auto",
        gate_error: float | None = None,
        backend: Backend | None = None,
        mitigation: bool = True,
        circuits: str = "auto",
        instances: int | None = None,
        max_copies: float | None = None,
        max_copies_per_circuit: int | None = None,
        seed: int | None = None,
        run_dir: str | os.PathLike[str] | None = None,
        executor: Executor | None = None,
        progress: Callable[[Progress], None] | None = None,
        confirm: Callable[[str], bool] | None = None,
    ) -> None:
        given = locals()
        options, reading = options_among(given), reading_among(given)
        if backend is not None or engine != "auto" or gate_error is not None:
            raise InputError(
                "you run an Experiment's circuits yourself: drop engine, backend and gate_error"
            )
        if filters not in (None, "dynamic", "static"):
            raise InputError(f"filters must be dynamic, static or None, not {filters!r}")
        request = single_state_request(state, options, alpha=alpha, eta=eta, **reading)
        problem = PROBLEMS[request.kind](request)
        self._caveat, self._reset = None if noiseless else _CAVEAT, reset
        with contextlib.ExitStack() as stack:
            request, journal = stack.enter_context(open_journal(request))
            limits = [lambda resources: replace(resources, frugal_jobs=True, filters=filters)]
            self._run = Run(problem, request.options, journal, limits)
            record_settings(request, journal, _ENGINE)
            self._stack = stack.pop_all()

    def next_batch(self) -> Batch | None:
        """Return the circuits to run next, or None at the end. It repeats until `submit`."""
        if (entry := self._run.pending()) is None:
            return None
        inputs, jobs = self._run.problem.parts[0].inputs, self._jobs()
        circuits = tuple(
            assemble_filter(drawn, inputs, reset=self._reset)
            if isinstance(drawn, RepeatedFilter)
            else assemble(drawn, inputs, reset=self._reset)
            for drawn, _ in jobs
        )
        return Batch(entry.round.stage, circuits, tuple(shots for _, shots in jobs))

    def submit(self, counts: Sequence[Mapping[str, int]]) -> None:
        """Take the counts of the batch.

        Args:
            counts: For each circuit, a dictionary like {"0": 70, "1": 30}, of exactly its shots.

        Raises:
            InputError: No batch is waiting, or the counts do not answer it. The batch stays.
        """
        if (entry := self._run.journal.open_entry) is None:
            raise InputError("no batch is waiting for counts: call next_batch first")
        jobs = self._jobs()
        if isinstance(counts, Mapping) or len(counts) != len(jobs):
            raise InputError(f"the batch needs a list of {len(jobs)} dictionaries of counts")
        tallies = dict.fromkeys(entry.round.probes, NO_SHOTS)
        for index, ((drawn, shots), seen) in enumerate(zip(jobs, counts, strict=True)):
            if isinstance(drawn, RepeatedFilter):
                _check(seen, len(drawn.passes), shots, index)
                tallies[drawn] += drawn.tally(shots, survivors(drawn, seen))
            else:
                _check(seen, 1, shots, index)
                tallies[drawn.probe] += Tally(int(seen.get("0", 0)), shots, shots * drawn.copies)
        self._run.journal.count(tuple(tallies.values()))

    def result(self) -> Result:
        """Return the result; before the end, the valid interval so far."""
        stopped = self._run.pending() is not None
        result = summarise(self._run, _ENGINE, self._caveat, stopped=stopped)
        if not stopped:
            self._run.journal.finish(result.to_dict())
        return result

    def close(self) -> None:
        """Let go of the run folder."""
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _jobs(self) -> list[tuple[Drawn, int]]:
        planned, rng = self._run.journal.entries[-1].round, self._run.shot_rng()
        jobs: list[tuple[Drawn, int]] = []
        for probe, shots in zip(planned.probes, planned.shots, strict=True):
            if isinstance(probe, RepeatedFilter):
                jobs.append((probe, shots))
            else:
                jobs += [(instance, instance.shots) for instance in probe.draw(shots, rng)]
        return jobs


def _check(counts: Mapping[str, int], bits: int, shots: int, index: int) -> None:
    form = f"[01]{{{bits}}}"
    if not isinstance(counts, Mapping) or not all(
        isinstance(key, str) and re.fullmatch(form, key) for key in counts
    ):
        keys = f"keys like {'0' * bits!r}, {'1' * bits!r}"
        raise InputError(f"the counts of circuit {index} must be a dictionary with {keys}")
    if not all(isinstance(count, numbers.Integral) and count >= 0 for count in counts.values()):
        raise InputError(f"the counts of circuit {index} must be whole numbers, 0 or more")
    if (total := sum(counts.values())) != shots:
        raise InputError(f"circuit {index} has {total} shots and needs exactly {shots}")
