"""Talk to a sampler and to the service behind it, without ever showing the account's token."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

from qsvt_cutoff.devices.hosts import Host
from qsvt_cutoff.errors import RunError

# The client rounds up the shots of each of its twirls. With so many, that fits the time limit.
_TWIRL_SHOTS = 8


def recall(host: Host, job_id: str | None, tag: str) -> Any:
    """Find a job if it was ever sent. The tag is tried if there is no id, as a log can be lost."""
    if (service := host.service) is None:
        return None
    with contact(host, f"cannot look up job {job_id or tag}"):
        if job_id is not None:
            return service.job(job_id)
        # The search covers one instance of the account: the one that the backend belongs to.
        instance = getattr(host.backend, "_instance", None)
        return next(iter(service.jobs(job_tags=[tag], instance=instance)), None)


def submit(host: Host, pubs: Sequence[Any], shots: int, tags: Sequence[str], seconds: int) -> Any:
    """Send a job with these tags and this time limit, and restore the sampler's options."""
    options: Any = getattr(host.sampler, "options", None)
    with contextlib.ExitStack() as stack:

        def override(group: Any, name: str, value: Any) -> None:
            stack.callback(setattr, group, name, getattr(group, name))
            setattr(group, name, value)

        stack.enter_context(contact(host, f"cannot send a job to {host.name}"))
        if setting := getattr(options, "environment", None):
            override(setting, "job_tags", [*(setting.job_tags or []), *tags])
        if host.is_real and hasattr(options, "max_execution_time"):
            limit = min(options.max_execution_time or seconds, seconds)
            override(options, "max_execution_time", limit)
        # Left as they are, these two would set the job's shots, whatever was agreed.
        if twirling := getattr(options, "twirling", None):
            override(twirling, "shots_per_randomization", "auto")
            if isinstance(count := twirling.num_randomizations, int):
                override(twirling, "num_randomizations", min(count, -(-shots // _TWIRL_SHOTS)))
        return host.sampler.run(pubs, shots=shots)


def wait(host: Host, handle: Any) -> tuple[list[Any], str]:
    """Return a job's results, and what to say if it has none. Raise if it is still alive."""
    with contact(host, f"cannot fetch job {handle.job_id()}"):
        try:
            return list(handle.result() or ()), "returned no shots"
        except Exception as error:
            if host.service and handle.status() not in ("ERROR", "CANCELLED"):
                raise
            return [], f"failed: {_safe(host, error)}"


@contextlib.contextmanager
def contact(host: Host, failure: str) -> Iterator[None]:
    """Turn any error of the client into a `RunError` that starts with `failure`."""
    try:
        yield
    except Exception as error:  # clients let the errors of their HTTP libraries through
        raise RunError(f"{failure}: {_safe(host, error)}") from None


def _safe(host: Host, error: Exception) -> str:
    """Return an error's text without the account's token, or anything as long and opaque."""
    text = str(getattr(error, "message", error)) or type(error).__name__
    account = host.service and host.service.active_account()
    if token := (account or {}).get("token"):
        text = text.replace(token, "***")
    return re.sub(r"[\w-]{40,}", "***", text)  # IBM's keys have 44 characters
