"""What a run may spend on a device, and asking before it does."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from qsvt_cutoff.devices.packing import JOB_SECONDS, Usage
from qsvt_cutoff.errors import InputError, RunError
from qsvt_cutoff.report.text import counted, span

# A round is one job. A run on a device seldom has half as many, or as many for each of its parts.
_JOBS, _JOBS_OF_PART = 15, 4
# Nine of the open plan's ten minutes.
_DEFAULT_SECONDS = 540.0
# The service cancels a job at its time limit, and its shots are lost. So the limit leaves this
# much room over the estimate, which is IBM's rule of thumb.
_MARGIN = 1.25
# What each job may take beyond its shots. A limit is rounded up to a whole second.
_OVERHEAD = _MARGIN * JOB_SECONDS + 1
# A budget of more shots than this is years of device time: it says nothing of the cost.
_ENDLESS = 1e12


def default_shots(shot_seconds: float, parts: int) -> int:
    """Return the shots that a run on a device may take, unless the user sets a budget."""
    return max(int((_DEFAULT_SECONDS - _jobs(parts) * _OVERHEAD) / (_MARGIN * shot_seconds)), 1)


def ceiling_of(shots: float, shot_seconds: float, parts: int) -> Usage | None:
    """Return the most that a budget of so many shots takes, or None if it has no end."""
    if shots > _ENDLESS:
        return None
    jobs = _jobs(parts)
    return Usage(jobs, int(shots), math.ceil(jobs * _OVERHEAD + _MARGIN * shots * shot_seconds))


def time_limit(job: Usage) -> int:
    """Return the seconds after which the service is to cancel a job."""
    return math.ceil(_MARGIN * job.seconds)


class Consent:
    """Asks before the first job, and again before any that could go past what was shown.

    Each job counts with its time limit, so that all limits add up to no more than was agreed.
    """

    def __init__(self, device: str, confirm: Callable[[str], bool] | None) -> None:
        self._device, self._confirm = device, confirm
        self._allowed = self._spent = Usage()

    def require(self, jobs: Sequence[Usage], ceiling: Usage | None) -> None:
        """Return only if the user has agreed to the first of a round's jobs, now counted as spent.

        `ceiling` is the most that the whole run can take.
        """
        limits = [replace(job, seconds=time_limit(job)) for job in jobs]
        after, allowed = self._spent + limits[0], self._allowed
        if (
            after.seconds > allowed.seconds
            or after.jobs > allowed.jobs
            or after.shots > allowed.shots
        ):
            self._ask(sum(jobs, Usage()), sum(limits, Usage()), ceiling)
        self._spent = after

    def _ask(self, now: Usage, limit: Usage, ceiling: Usage | None) -> None:
        if self._confirm is None:
            raise InputError(
                f"{self._device} is a real device: pass confirm=, a function that is given a "
                "summary of the cost and returns True to go on"
            )
        lines = [f"This uses time on {self._device}.", f"  this round: {_text(now, 'about ')}"]
        if self._spent.jobs:
            lines.insert(1, f"  so far:     {_text(self._spent, 'up to ')}")
        if ceiling is None or self._spent.jobs or limit.seconds > ceiling.seconds:
            lines += [
                f"  at most:    {_text(limit)}",
                "  You are asked again before any further round.",
            ]
            ceiling = self._spent + limit
        else:
            lines.append(f"  at most:    {_text(ceiling)}, if the run takes its whole budget")
        if not self._confirm("\n".join(lines)):
            more = "more " if self._spent.jobs else ""
            raise RunError(
                f"the cost was not confirmed, so nothing {more}was sent to {self._device}"
            )
        self._allowed = ceiling


def _jobs(parts: int) -> int:
    return max(_JOBS, _JOBS_OF_PART * parts)


def _text(usage: Usage, hedge: str = "") -> str:
    jobs, shots = counted(usage.jobs, "job"), counted(usage.shots, "shot")
    return f"{jobs}, {shots}, {hedge}{span(usage.seconds)} of device time"
