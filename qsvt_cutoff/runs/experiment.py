"""Run the circuits anywhere: take each round's batch, and hand its counts back."""

import contextlib
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from qiskit import QuantumCircuit

from qsvt_cutoff.circuits.assembly import assemble
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import NO_SHOTS, Instance, Tally
from qsvt_cutoff.results import Result
from qsvt_cutoff.runs.execute import open_journal, record_settings
from qsvt_cutoff.runs.problems import PROBLEMS
from qsvt_cutoff.runs.request import single_state_request
from qsvt_cutoff.runs.run import Run
from qsvt_cutoff.runs.summary import summarise

_ENGINE = "external"
_CAVEAT = (
    "the counts came from outside, and the interval holds only if the circuits ran without noise: "
    "pass noiseless=True if they did"
)


@dataclass(frozen=True)
class Batch:
    """The circuits of one round, and the shots of each. Every circuit measures one bit."""

    stage: str
    circuits: tuple[QuantumCircuit, ...]
    shots: tuple[int, ...]


class Experiment:
    """An entropy estimate, or with `eta` a cutoff search, whose circuits you run yourself.

    It takes the options of `estimate_entropy`. With `run_dir` it holds that folder until it is
    closed, and a new `Experiment` with the same arguments goes on where it stopped. Set `reset`
    to False for a machine that needs fresh qubits for each copy.
    """

    def __init__(
        self,
        state: Any,
        *,
        qubits: Any = None,
        alpha: float = 1.0,
        eta: float | None = None,
        noiseless: bool = False,
        reset: bool = True,
        **options: Any,
    ) -> None:
        chosen = Options(**options)
        if chosen.backend is not None or chosen.engine != "auto":
            raise InputError("you run an Experiment's circuits yourself: drop engine and backend")
        request = single_state_request(state, qubits, chosen, alpha=alpha, eta=eta)
        self._caveat, self._reset = None if noiseless else _CAVEAT, reset
        with contextlib.ExitStack() as stack:
            request, journal = stack.enter_context(open_journal(request))
            limits = [lambda resources: replace(resources, frugal_jobs=True)]
            self._run = Run(PROBLEMS[request.kind](request), request.options, journal, limits)
            record_settings(request, journal, _ENGINE)
            self._stack = stack.pop_all()

    def next_batch(self) -> Batch | None:
        """Return the circuits to run next, or None at the end. It repeats until `submit`."""
        if (entry := self._run.pending()) is None:
            return None
        instances, inputs = self._instances(), self._run.problem.parts[0].inputs
        circuits = tuple(assemble(instance, inputs, reset=self._reset) for instance in instances)
        return Batch(entry.round.stage, circuits, tuple(instance.shots for instance in instances))

    def submit(self, counts: Sequence[Mapping[str, int]]) -> None:
        """Take one dictionary like {"0": 70, "1": 30} for each circuit of the batch."""
        if (entry := self._run.journal.open_entry) is None:
            raise InputError("no batch is waiting for counts: call next_batch first")
        instances = self._instances()
        if isinstance(counts, Mapping) or len(counts) != len(instances):
            raise InputError(f"the batch needs a list of {len(instances)} dictionaries of counts")
        tallies = dict.fromkeys(entry.round.probes, NO_SHOTS)
        for index, (instance, seen) in enumerate(zip(instances, counts, strict=True)):
            plus = _zeros(seen, instance.shots, index)
            tallies[instance.probe] += Tally(plus, instance.shots, instance.shots * instance.copies)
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

    def _instances(self) -> list[Instance]:
        planned, rng = self._run.journal.entries[-1].round, self._run.shot_rng()
        jobs = zip(planned.probes, planned.shots, strict=True)
        return [instance for probe, shots in jobs for instance in probe.draw(shots, rng)]


def _zeros(counts: Mapping[str, int], shots: int, index: int) -> int:
    if not isinstance(counts, Mapping) or not set(counts) <= {"0", "1"}:
        raise InputError(f"the counts of circuit {index} must be a dictionary with keys '0', '1'")
    if not all(isinstance(count, numbers.Integral) and count >= 0 for count in counts.values()):
        raise InputError(f"the counts of circuit {index} must be whole numbers, 0 or more")
    if (total := sum(counts.values())) != shots:
        raise InputError(f"circuit {index} has {total} shots and needs exactly {shots}")
    return int(counts.get("0", 0))
