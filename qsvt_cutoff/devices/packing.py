"""Fit a round's circuits into few jobs, each with one shot count, and time them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qsvt_cutoff.devices.hosts import Host
from qsvt_cutoff.devices.suites import Suite

# IBM's limits on a job. Half of its three hours is kept for the circuits themselves.
_EXECUTIONS, _WAITING_SECONDS = 10**7, 1.5 * 3600
# The lowest limit on circuits in a job that IBM's devices have. It also keeps the upload small.
_PUBS = 300
# A suite with mitigation is five pubs with megabytes of angles, so a job holds far fewer.
_SUITES = 24
# IBM's usual wait between two shots, and its rule of thumb for what loading a job takes.
_REP_DELAY, JOB_SECONDS = 250e-6, 2.0


@dataclass(frozen=True)
class Job:
    """Each of `pubs` is the index of a suite, which gets `shots`. An index may repeat."""

    shots: int
    pubs: tuple[int, ...]


@dataclass(frozen=True)
class Usage:
    """What some jobs take. `shots` counts each run of the chip once. The time is an estimate."""

    jobs: int = 0
    shots: int = 0
    seconds: float = 0.0

    def __add__(self, other: "Usage") -> "Usage":
        return Usage(self.jobs + other.jobs, self.shots + other.shots, self.seconds + other.seconds)


@dataclass(frozen=True)
class Limits:
    """The most that one job holds."""

    pubs: int = _PUBS
    shots: int = _EXECUTIONS
    executions: int = _EXECUTIONS

    @classmethod
    def of(cls, suites: Sequence[Suite]) -> Self:
        """Return the limits that the suites' host states, within IBM's, counted in suites."""
        host, twirls = suites[0].host, max(suite.twirls for suite in suites)
        executions = min(_EXECUTIONS, int(_WAITING_SECONDS / rep_delay(host))) // twirls
        pubs = min(_PUBS, getattr(host.backend, "max_circuits", None) or _PUBS)
        return cls(
            pubs if twirls == 1 else max(_SUITES * pubs // _PUBS, 1),
            min(executions, _stated(host, "max_shots") or executions),
            executions,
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


def usage(job: Job, suites: Sequence[Suite]) -> Usage:
    """Return what one job takes."""
    own = [suites[index] for index in job.pubs]
    seconds = job.shots * sum(suite.twirls * shot_seconds(suite) for suite in own)
    return Usage(1, job.shots * sum(suite.twirls for suite in own), JOB_SECONDS + seconds)


def shot_seconds(suite: Suite) -> float:
    """Return the mean device time of one run of a suite's circuits."""
    return rep_delay(suite.host) + suite.seconds / suite.twirls


def rep_delay(host: Host) -> float:
    """Return the wait between two shots: the sampler's own, or else the device's."""
    execution = getattr(getattr(host.sampler, "options", None), "execution", None)
    own = getattr(execution, "rep_delay", None)
    stated = own if isinstance(own, float | int) else _stated(host, "default_rep_delay")
    return max(_REP_DELAY if stated is None else stated, 1e-6)


def _stated(host: Host, name: str) -> Any:
    return getattr(getattr(host.backend, "configuration", lambda: None)(), name, None)
