"""What a run may spend on a device, and asking before it does."""

import math
from collections.abc import Callable

from qsvt_cutoff.devices.packing import JOB_SECONDS, Usage
from qsvt_cutoff.errors import InputError, RunError
from qsvt_cutoff.report.text import counted, span

# A round is one job, and a run on a device seldom has half as many.
_JOBS = 15
# Nine of the open plan's ten minutes, as the time is only an estimate.
_DEFAULT_SECONDS = 540.0
# A budget of more shots than this is years of device time: it says nothing of the cost.
_ENDLESS = 1e12


def default_shots(shot_seconds: float) -> int:
    """Return the shots that a run on a device may take, unless the user sets a budget."""
    return int((_DEFAULT_SECONDS - _JOBS * JOB_SECONDS) / shot_seconds)


def ceiling_of(shots: float, shot_seconds: float) -> Usage | None:
    """Return the most that a budget of so many shots takes, or None if it has no end."""
    if shots > _ENDLESS:
        return None
    return Usage(_JOBS, int(shots), _JOBS * JOB_SECONDS + shots * shot_seconds)


class Consent:
    """Asks before the first job, and again before any that would go past what was shown."""

    def __init__(self, device: str, ceiling: Usage | None, confirm: Callable[[str], bool] | None):
        self._device, self._ceiling, self._confirm = device, ceiling, confirm
        self._allowed = self._spent = Usage()

    def require(self, rest_of_round: Usage, job: Usage) -> None:
        """Return only if the user has agreed to the next job, which is then counted as spent."""
        after, allowed = self._spent + job, self._allowed
        # The estimate of the same jobs' time can differ in its rounding.
        late = after.seconds > allowed.seconds and not math.isclose(after.seconds, allowed.seconds)
        if late or after.jobs > allowed.jobs or after.shots > allowed.shots:
            self._ask(rest_of_round)
        self._spent = after

    def _ask(self, now: Usage) -> None:
        if self._confirm is None:
            raise InputError(
                f"{self._device} is a real device: pass confirm=, a function that is given a "
                "summary of the cost and returns True to go on"
            )
        lines = [f"This uses time on {self._device}.", f"  this round: {_text(now)}"]
        if self._spent.jobs:
            lines.insert(1, f"  so far:     {_text(self._spent)}")
        ceiling = self._ceiling
        if ceiling is None or self._spent.jobs or now.seconds > ceiling.seconds:
            lines.append("  You are asked again before any further round.")
            ceiling = self._spent + now
        else:
            lines.append(f"  at most:    {_text(ceiling)}, if the run takes its whole budget")
        if not self._confirm("\n".join(lines)):
            more = "more " if self._spent.jobs else ""
            raise RunError(
                f"the cost was not confirmed, so nothing {more}was sent to {self._device}"
            )
        self._allowed = ceiling


def _text(usage: Usage) -> str:
    jobs, shots = counted(usage.jobs, "job"), counted(usage.shots, "shot")
    return f"{jobs}, {shots}, about {span(usage.seconds)} of device time"
