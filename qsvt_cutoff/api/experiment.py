"""Run the circuits anywhere: take each round's batch, and hand its counts back."""

import contextlib
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from qiskit import QuantumCircuit

from qsvt_cutoff.api.arguments import ExperimentArguments
from qsvt_cutoff.api.signatures import method_takes
from qsvt_cutoff.circuits.blocks import build
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.estimation.task import Resources
from qsvt_cutoff.probes import NO_SHOTS, Instance, Probe, bit_rows, shallow_form
from qsvt_cutoff.probes.shift import SHIFT_EIGENVALUES
from qsvt_cutoff.results import Result
from qsvt_cutoff.runs.problems import PROBLEMS
from qsvt_cutoff.runs.reanalysis import with_counts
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
    """The circuits of one round, and the shots of each."""

    stage: str
    circuits: tuple[QuantumCircuit, ...]
    shots: tuple[int, ...]


class Experiment:
    """An entropy estimate, or a cutoff search, whose circuits you run yourself.

    With `run_dir` it holds that folder until it is closed, and a new `Experiment` with the same
    arguments goes on where it stopped. With `circuits="shallow"` every circuit measures tr ρ²,
    tr ρ³ or tr ρ⁴ site by site, with no ancilla and no reset.

    Raises:
        InputError: The input or a keyword cannot be served. The message names the cause.

    Example:
        >>> experiment = Experiment("spectrum:0.7,0.3", seed=1)
        >>> batch = experiment.next_batch()
        >>> experiment.submit([{"0": shots // 2, "1": shots - shots // 2} for shots in batch.shots])
        >>> experiment.result().rounds
        1
    """

    @method_takes(ExperimentArguments)
    def __init__(self, given: ExperimentArguments) -> None:
        """Pose the problem, and open its folder if it has one."""
        options, filters = given.options(), given.filters
        if (
            options.backend is not None
            or options.engine != "auto"
            or options.gate_error is not None
        ):
            raise InputError(
                "you run an Experiment's circuits yourself: drop engine, backend and gate_error"
            )
        if filters not in (None, "dynamic", "static"):
            raise InputError(f"filters must be dynamic, static or None, not {filters!r}")
        alpha, eta = given.alpha, given.eta
        request = single_state_request(
            given.state, options, alpha=alpha, eta=eta, **given.reading()
        )
        problem = PROBLEMS[request.kind](request)
        self._caveat, self._reset = None if given.noiseless else _CAVEAT, given.reset

        def limit(resources: Resources) -> Resources:
            if options.circuits != "shallow":
                return replace(resources, frugal_jobs=True, filters=filters)
            cap = min(resources.max_copies_per_circuit, max(SHIFT_EIGENVALUES))
            advice = 'use circuits="auto", or a larger epsilon'
            shallow = replace(resources, max_copies_per_circuit=cap, deeper_advice=advice)
            return replace(shallow, frugal_jobs=True, powers_only=True)

        with contextlib.ExitStack() as stack:
            request, journal = stack.enter_context(open_journal(request))
            self._run = Run(problem, request.options, journal, [limit])
            record_settings(request, journal, _ENGINE)
            self._stack = stack.pop_all()

    def next_batch(self) -> Batch | None:
        """Return the circuits to run next, or None at the end. It repeats until `submit`."""
        if (entry := self._run.pending()) is None:
            return None
        inputs, jobs = self._run.problem.parts[0].inputs, [drawn for _, drawn in self._jobs()]
        circuits = tuple(build(drawn, inputs, reset=self._reset) for drawn in jobs)
        return Batch(entry.round.stage, circuits, tuple(drawn.shots for drawn in jobs))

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
        rng, qubits = self._run.shot_rng(), self._run.problem.parts[0].inputs.state.num_qubits
        for index, ((probe, drawn), seen) in enumerate(zip(jobs, counts, strict=True)):
            _check(seen, drawn.probe.num_bits(qubits), drawn.shots, index)
            tallies[probe] += drawn.decode(*bit_rows(seen), rng)
        self._run.journal.count(tuple(tallies.values()))

    def result(self) -> Result:
        """Return the result; before the end, the valid interval so far."""
        stopped = self._run.pending() is not None
        result = summarise(self._run, _ENGINE, self._caveat, stopped=stopped)
        if not stopped:
            self._run.journal.finish(result.to_dict())
        return with_counts(result, self._run, self._caveat)

    def close(self) -> None:
        """Let go of the run folder."""
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _jobs(self) -> list[tuple[Probe, Instance]]:
        """Return each circuit of the open round, with the probe whose outcome it gives."""
        planned, rng = self._run.journal.entries[-1].round, self._run.shot_rng()
        shallow = self._run.options.circuits == "shallow"
        return [
            (probe, drawn)
            for probe, shots in zip(planned.probes, planned.shots, strict=True)
            for drawn in ((shallow and shallow_form(probe)) or probe).draw(shots, rng)
        ]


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
