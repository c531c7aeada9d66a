"""Fit a round's circuits into few jobs, each with one shot count, and time them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from qiskit import QuantumCircuit

from qsvt_cutoff.devices.hosts import Host
from qsvt_cutoff.devices.noise import duration
from qsvt_cutoff.devices.steps import light_cone

# IBM's limits on a job. Half of its three hours is kept for the circuits themselves.
_EXECUTIONS, _WAITING_SECONDS = 10**7, 1.5 * 3600
# The lowest limit on circuits in a job that IBM's devices have. It also keeps the upload small.
_PUBS = 300
# IBM's usual wait between two shots, and its rule of thumb for what loading a job takes.
_REP_DELAY, JOB_SECONDS = 250e-6, 2.0


@dataclass(frozen=True)
class Job:
    """Each of `pubs` is the index of a circuit, which gets `shots`. An index may repeat."""

    shots: int
    pubs: tuple[int, ...]


@dataclass(frozen=True)
class Usage:
    """What some jobs take. The time is an estimate."""

    jobs: int = 0
    shots: int = 0
    seconds: float = 0.0

    def __add__(self, other: "Usage") -> "Usage":
        return Usage(self.jobs + other.jobs, self.shots + other.shots, self.seconds + other.seconds)


@dataclass(frozen=True)
class Limits:
    """The most that one job holds, and the wait between its shots."""

    pubs: int = _PUBS
    shots: int = _EXECUTIONS
    executions: int = _EXECUTIONS
    rep_delay: float = _REP_DELAY

    @classmethod
    def of(cls, host: Host) -> Self:
        """Return the limits that a host states, within IBM's."""
        stated = getattr(host.backend, "configuration", lambda: None)()
        delay = getattr(stated, "default_rep_delay", None) or _REP_DELAY
        executions = min(_EXECUTIONS, int(_WAITING_SECONDS / delay))
        return cls(
            min(_PUBS, getattr(host.backend, "max_circuits", None) or _PUBS),
            min(executions, getattr(stated, "max_shots", None) or executions),
            executions,
            delay,
        )

    def room(self, shots: int) -> int:
        """Return how many pubs of so many shots a job holds."""
        return min(self.pubs, self.executions // shots)


def pack(wanted: Sequence[int], limits: Limits) -> Iterator[Job]:
    """Yield jobs that give each circuit at least its shots: few jobs, and then few spare shots."""
    missing = np.array(wanted)
    while (missing > 0).any():
        counts = missing[missing > 0]
        # A round has up to 16 units of shots for a probe, split between two circuits.
        sizes = {-(-count // parts) for count in counts.tolist() for parts in range(1, 33)}
        sizes = {min(size, limits.shots) for size in (*sizes, math.gcd(*counts.tolist()))}
        totals = {size: int(np.sum(-(-counts // size))) for size in sizes}
        _, _, _, shots = min(
            (-(-pubs // limits.room(size)), pubs * size, pubs, size)
            for size, pubs in totals.items()
        )
        repeats = -(-missing // shots)
        # Taking the circuits in turn spreads a drift of the device over all of them.
        turns = range(min(repeats.max(), limits.pubs))
        pubs = [int(i) for turn in turns for i in np.flatnonzero(repeats > turn)]
        job = Job(shots, tuple(pubs[: limits.room(shots)]))
        yield job
        missing = missing - shots * np.bincount(job.pubs, minlength=len(missing))


def usage(circuits: Sequence[QuantumCircuit], wanted: Sequence[int], host: Host) -> Usage:
    """Return what it takes to give each circuit its shots."""
    seconds, total = [shot_seconds(circuit, host) for circuit in circuits], Usage()
    for job in pack(wanted, Limits.of(host)):
        busy = job.shots * sum(seconds[index] for index in job.pubs)
        total += Usage(1, job.shots * len(job.pubs), JOB_SECONDS + busy)
    return total


def shot_seconds(circuit: QuantumCircuit, host: Host) -> float:
    """Return the device time of one shot."""
    clocks: dict[int, float] = {}
    for step in light_cone(circuit):
        start = max(clocks.get(qubit, 0.0) for qubit in step.qubits)
        clocks.update(dict.fromkeys(step.qubits, start + duration(step, host.target)))
    return Limits.of(host).rep_delay + max(clocks.values())
