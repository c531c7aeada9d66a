"""Talk to a sampler and to the service behind it, without ever showing the account's token."""

import contextlib
import re
import time
from collections.abc import Iterator, Sequence
from typing import Any

from qsvt_cutoff.devices.device import Device
from qsvt_cutoff.errors import RunError

# The client rounds up the shots of each of its twirls. With so many, that fits the time limit.
_TWIRL_SHOTS = 8
# The service reports no usage until it has worked it out. These are the seconds to wait for that.
_USAGE_WAITS = (0, 1, 3)


def recall(device: Device, job_id: str | None, tag: str) -> Any:
    """Find a job if it was ever sent. The tag is tried if there is no id, as a log can be lost."""
    if (service := device.service) is None:
        return None
    with contact(device, f"cannot look up job {job_id or tag}"):
        if job_id is not None:
            return service.job(job_id)
        # The search covers one instance of the account: the one that the backend belongs to.
        instance = getattr(device.backend, "_instance", None)
        return next(iter(service.jobs(job_tags=[tag], instance=instance)), None)


def seconds_left(device: Device) -> float | None:
    """Return the device time that the account has left, if the service says."""
    with contextlib.suppress(Exception):  # no service, a plan with no limit, or a failed request
        return float(device.service.usage()["usage_remaining_seconds"])
    return None


def billed_seconds(handle: Any) -> float | None:
    """Return what a job that has ended was billed, if the service says."""
    with contextlib.suppress(Exception):  # the shots are paid for, and must be kept in any case
        for seconds in _USAGE_WAITS:
            time.sleep(seconds)
            usage = handle.usage()
            if usage or handle.metrics()["usage"].get("status", "pending") != "pending":
                return float(usage)
    return None


def submit(
    device: Device, pubs: Sequence[Any], shots: int, tags: Sequence[str], seconds: int | None
) -> Any:
    """Send a job with these tags and this time limit, and restore the sampler's options."""
    options = device.sampler_options
    with contextlib.ExitStack() as stack:

        def override(group: Any, name: str, value: Any) -> None:
            stack.callback(setattr, group, name, getattr(group, name))
            setattr(group, name, value)

        stack.enter_context(contact(device, f"cannot send a job to {device.name}"))
        if setting := getattr(options, "environment", None):
            override(setting, "job_tags", [*(setting.job_tags or []), *tags])
        if seconds is not None:
            override(options, "max_execution_time", seconds)
        # Left as they are, these two would set the job's shots, whatever was agreed.
        if twirling := getattr(options, "twirling", None):
            override(twirling, "shots_per_randomization", "auto")
            if isinstance(count := twirling.num_randomizations, int):
                override(twirling, "num_randomizations", min(count, -(-shots // _TWIRL_SHOTS)))
        return device.sampler.run(pubs, shots=shots)


def wait(device: Device, handle: Any) -> tuple[list[Any], str]:
    """Return a job's results, and what to say if it has none. Raise if it is still alive."""
    with contact(device, f"cannot fetch job {handle.job_id()}"):
        try:
            return list(handle.result() or ()), "returned no shots"
        except Exception as error:
            if device.service and handle.status() not in ("ERROR", "CANCELLED"):
                raise
            return [], f"failed: {_safe(device, error)}"


@contextlib.contextmanager
def contact(device: Device, failure: str) -> Iterator[None]:
    """Turn any error of the client into a `RunError` that starts with `failure`."""
    try:
        yield
    except Exception as error:  # clients let the errors of their HTTP libraries through
        raise RunError(f"{failure}: {_safe(device, error)}") from None


def _safe(device: Device, error: Exception) -> str:
    """Return an error's text without the account's token, or anything as long and opaque."""
    text = str(getattr(error, "message", error)) or type(error).__name__
    account = device.service and device.service.active_account()
    if token := (account or {}).get("token"):
        text = text.replace(token, "***")
    return re.sub(r"[\w-]{40,}", "***", text)  # IBM's keys have 44 characters
