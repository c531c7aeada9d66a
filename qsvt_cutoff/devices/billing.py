"""What jobs cost, how large the next one may be, and the user's consent (docs/hardware.md)."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qsvt_cutoff.devices.device import Device
from qsvt_cutoff.errors import InputError, OutOfTime, RunError
from qsvt_cutoff.report.text import counted, span

# IBM's quick estimate is 2 s for each sub-job, and 350 µs for an execution: the usual wait of
# 250 µs, and this much more.
SUB_JOB_SECONDS, _EXECUTION_OVERHEAD = 2.0, 100e-6
# Nine of the open plan's ten minutes.
DEFAULT_SECONDS = 540.0
# The service cancels a job at its time limit, and bills it. So this is the most that can be lost.
_TIME_LIMIT = 75.0
# A job is planned to take this share of its time limit.
_PLANNED_SHARE = 2 / 3
# Users report up to 570 µs where the estimate is 350 µs. This is assumed while no bill is known.
_WORST_FACTOR = 1.65
# IBM's limit on the executions in a job.
_MOST_EXECUTIONS = 10**7
# The lowest limit on the circuits in a job that any of its devices has.
_MOST_CIRCUITS = 300
# A mitigated circuit is ten pubs with megabytes of angles. It is counted as a sub-job of its own.
_MITIGATED_CIRCUITS = 3
# A job also costs the user a wait in the queue, which counts like so much device time.
_QUEUE_SECONDS = 10.0
# Shots beyond the plan are wasted and exceed the budget, so their time counts this many times.
_SPARE_WEIGHT = 10
# Time is reserved for 30 sub-jobs, or 8 for each part of a quantity if that is more.
_SUB_JOBS, _SUB_JOBS_OF_PART = 30, 8
# A budget of more than a year of device time says nothing of the cost.
_ENDLESS_SECONDS = 3e7


class ShotsNeeded(NamedTuple):
    """The `shots` that one circuit still needs. A shot is `twirls` executions of `seconds` each."""

    shots: int
    twirls: int
    seconds: float


class Job(NamedTuple):
    """A job to send. `pubs` lists circuits by index, with repeats, and each entry gets `shots`."""

    shots: int
    pubs: list[int]
    estimate: float  # in seconds, by IBM's formula


@dataclass(frozen=True)
class Usage:
    """What some jobs take. `shots` counts each run of the chip once."""

    jobs: int = 0
    shots: int = 0
    seconds: float = 0.0

    def __add__(self, other: "Usage") -> "Usage":
        return Usage(self.jobs + other.jobs, self.shots + other.shots, self.seconds + other.seconds)


@dataclass
class JobRecord:
    """A job in a round's log (docs/run-folders.md). `results` is None while it is open."""

    tag: str
    shots: int
    pubs: list[int]
    layouts: list[dict[str, Any]]
    id: str | None = None
    results: list[Any] | None = None
    physical_qubits: list[list[list[int]]] = field(default_factory=list)
    estimated_seconds: float = 0.0
    billed_seconds: float | None = None
    time_limit: int | None = None
    account_seconds: float | None = None

    @property
    def charge(self) -> float:
        """The seconds that count as spent. With no bill, the worst case is assumed."""
        if self.billed_seconds is not None:
            return self.billed_seconds
        if self.time_limit is None:
            return self.estimated_seconds
        return min(self.time_limit, _WORST_FACTOR * self.estimated_seconds)

    @property
    def reached_its_limit(self) -> bool:
        """Whether the job was billed about as long as it was allowed to run."""
        return self.charge >= 0.9 * (self.time_limit or math.inf)


def execution_seconds(device: Device, length: float = 0.0) -> float:
    """Return what one execution of a circuit of this length is expected to cost."""
    return device.rep_delay + _EXECUTION_OVERHEAD + length


class Billing:
    """The jobs of a whole run, over all its parts and resumptions, and the time that is left.

    Without a budget in copies, the run has `DEFAULT_SECONDS`. What has been billed and the time
    limit of the next job never add up to more than the user has agreed to.
    """

    def __init__(
        self,
        device: Device,
        confirm: Callable[[str], bool] | None,
        max_copies: float | None,
        parts: int = 1,
    ) -> None:
        self.records: dict[str, JobRecord] = {}
        self._device, self._confirm, self._is_timed = device, confirm, not max_copies
        self._overhead = SUB_JOB_SECONDS * max(_SUB_JOBS, _SUB_JOBS_OF_PART * parts)
        own = getattr(device.sampler_options, "max_execution_time", None)
        self._limit, self._agreed = min(own or math.inf, _TIME_LIMIT), 0.0

    def note(self, records: Iterable[JobRecord]) -> None:
        """Add these jobs to the run's total. A record replaces an earlier one of its tag."""
        self.records |= {record.tag: record for record in records}

    @property
    def spent(self) -> float:
        """The seconds of all jobs that have ended."""
        return sum(record.charge for record in self._ended)

    @property
    def factor(self) -> float:
        """The ratio of bill to estimate, as the last job showed it."""
        for record in reversed(self._ended):
            ratio = record.charge / record.estimated_seconds
            if record.results:
                return max(ratio, 1 / _WORST_FACTOR)
            if record.reached_its_limit:
                return 2 * ratio  # it was cancelled at its limit, and needed more
        return 1.0

    @property
    def shot_budget(self) -> float:
        """The seconds of the default budget that are left for executions, by the estimate."""
        return max(DEFAULT_SECONDS - self._overhead, DEFAULT_SECONDS / 4)

    @property
    def price_factor(self) -> float:
        """How many times fewer shots the default budget buys than it was expected to."""
        total, spent, lost = DEFAULT_SECONDS, 0.0, 0.0
        for record in self._ended:
            if record.account_seconds is not None:
                total = min(DEFAULT_SECONDS, spent + record.account_seconds)
            spent, lost = spent + record.charge, lost + record.charge * (not record.results)
        return self.factor * DEFAULT_SECONDS / max(total - lost, 1.0)

    def took_the_rest(self, record: JobRecord) -> bool:
        """Whether a job was cancelled at a limit that was all the time left."""
        return record.reached_its_limit and (record.time_limit or 0) < int(self._limit)

    def usage(self, needs: Sequence[ShotsNeeded]) -> Usage:
        """Return what a round is expected to take, without planning each of its jobs."""
        seconds = self.factor * sum(d.shots * d.twirls * d.seconds for d in needs)
        room = max(_PLANNED_SHARE * self._limit - SUB_JOB_SECONDS, 1.0)
        jobs = max(math.ceil(seconds / room), -(-len(needs) // _MOST_CIRCUITS))
        mitigated = sum(need.twirls > 1 for need in needs if need.shots)
        overhead = SUB_JOB_SECONDS * (jobs + max(mitigated - 1, 0))
        return Usage(jobs, sum(d.shots * d.twirls for d in needs), seconds + overhead)

    def next_job(self, needs: Sequence[ShotsNeeded], account: float | None) -> Job:
        """Return the job to send, given the seconds that the user's account has left."""
        if not self._device.is_real:
            return pack(needs, math.inf, self._device)
        known = any(record.results for record in self._ended)
        share = _PLANNED_SHARE / (self.factor if known else max(self.factor, _WORST_FACTOR))
        least = 1.25 * SUB_JOB_SECONDS + max(d.twirls * d.seconds for d in needs)
        if share * self._limit < least:
            enough = math.ceil(least / share)
            if enough > _TIME_LIMIT:
                raise RunError(
                    f"{self._device.name} bills {self.factor:.0f} times IBM's estimate, "
                    "so no job was sent"
                )
            raise InputError(
                f"no job fits in {self._limit:g} s: "
                f"set the sampler's max_execution_time to {enough} or more"
            )
        if share * (left := self._left(account)) < least:
            if left == account:
                raise OutOfTime(
                    f"the account has {span(left)} of device time left: "
                    "resume the run when it has more"
                )
            raise OutOfTime(
                f"the default budget of {span(DEFAULT_SECONDS)} is spent: "
                "resume the run with --max-copies"
            )
        return pack(needs, share * min(self._limit, left), self._device)

    def time_limit(
        self, job: Job, needs: Sequence[ShotsNeeded], account: float | None, shots: float
    ) -> int:
        """Return a job's time limit, once the user has agreed to it.

        `shots` is the most executions that the run's whole budget can take.
        """
        limit = min(self._limit, self._left(account))
        needed = min(limit, _WORST_FACTOR * self.factor * job.estimate)
        if self.spent + needed > self._agreed:
            each = max(need.seconds for need in needs)
            self._ask(
                self.usage(needs),
                self.usage([ShotsNeeded(int(min(shots, 1e30)), 1, each)]),
                account,
            )
        return int(min(limit, self._agreed - self.spent))

    def _ask(self, now: Usage, whole: Usage, account: float | None) -> None:
        name = self._device.name
        if self._confirm is None:
            raise InputError(
                f"{name} is a real device: pass confirm=, a function that is given a "
                "summary of the cost and returns True to go on"
            )
        lines = [f"This uses time on {name}."]
        lines += [f"  so far:     {span(self.spent)} of device time"] * bool(self.spent)
        sizes = f"{counted(now.jobs, 'job')}, {counted(now.shots, 'shot')}"
        lines.append(f"  this round: {sizes}, about {span(now.seconds)} of device time")
        most, scope = DEFAULT_SECONDS, ", if the run takes its whole budget"
        if not self._is_timed:
            this_round = self.spent + _WORST_FACTOR * (now.seconds + self._overhead)
            most = max(_WORST_FACTOR * (whole.seconds + self._overhead), this_round)
            if self._agreed or most > _ENDLESS_SECONDS:
                most, scope = this_round, ". You are asked again before the run takes more."
        lines.append(f"  at most:    {span(math.ceil(most))} of device time{scope}")
        lines += [f"  the account has {span(account or 0)} left"] * (account is not None)
        if not self._confirm("\n".join(lines)):
            more = "more " if self.spent else ""
            raise RunError(f"the cost was not confirmed, so nothing {more}was sent to {name}")
        self._agreed = most

    def _left(self, account: float | None) -> float:
        budget = DEFAULT_SECONDS - self.spent if self._is_timed else math.inf
        return budget if account is None else min(budget, account)

    @property
    def _ended(self) -> list[JobRecord]:
        # The jobs of earlier formats have no estimate.
        return [r for r in self.records.values() if r.results is not None and r.estimated_seconds]


def pack(needs: Sequence[ShotsNeeded], seconds: float, device: Device) -> Job:
    """Return the job within `seconds` that meets the most of these needs for its overhead.

    A job has one number of shots, so a circuit that needs more of them is repeated in it.
    """
    missing, twirls, each = map(np.array, zip(*needs, strict=True))
    mitigated, costs, counts = twirls.max() > 1, twirls * each, missing[missing > 0].tolist()
    circuits = min(_MOST_CIRCUITS, getattr(device.backend, "max_circuits", None) or _MOST_CIRCUITS)
    circuits = _MITIGATED_CIRCUITS if mitigated else circuits
    executions = _MOST_EXECUTIONS // twirls.max()
    most = min(
        (seconds - SUB_JOB_SECONDS) / costs.max(),
        executions,
        device.stated("max_shots") or math.inf,
    )

    def room(shots: int) -> int:
        """Return how many circuits a job of so many shots holds."""
        added = shots * costs.max() + SUB_JOB_SECONDS * mitigated
        in_time = (seconds - SUB_JOB_SECONDS * (not mitigated)) / added
        return max(int(min(circuits, executions // shots, in_time)), 1)

    def repeats(shots: int) -> np.ndarray:
        """Round each circuit's repeats up only where that wastes little."""
        cheap = -missing % shots * costs * _SPARE_WEIGHT < SUB_JOB_SECONDS
        return missing // shots + (cheap & (missing % shots > 0))

    def efficiency(shots: int) -> tuple[float, int]:
        wanted = repeats(shots)
        share = min(room(shots) / max(wanted.sum(), 1), 1)
        useful = share * np.minimum(shots * wanted, missing) @ costs
        spare = share * shots * wanted @ costs - useful
        overhead = _QUEUE_SECONDS + SUB_JOB_SECONDS * (share * wanted.sum() if mitigated else 1)
        return round(useful / (overhead + _SPARE_WEIGHT * spare), 9), shots

    # A round has up to 16 units of shots for a probe, split between two circuits.
    sizes = {-(-count // parts) for count in counts for parts in range(1, 33)}
    shots = max(
        {max(int(min(size, most)), 1) for size in (*sizes, math.gcd(*counts))}, key=efficiency
    )
    # The circuits that miss the most go first, so a run that is cut short has some of each.
    pubs, wanted = list[int](), repeats(shots)
    while len(pubs) < room(shots) and wanted.any():
        pubs.append(int(wanted.argmax()))
        wanted[pubs[-1]] -= 1
    overhead = SUB_JOB_SECONDS * (len(pubs) if mitigated else 1)
    return Job(shots, sorted(pubs), float(overhead + shots * costs[pubs].sum()))
