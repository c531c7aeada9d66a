"""Get a round's shots from a sampler, so that no job is paid for twice (docs/hardware.md)."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from qsvt_cutoff.devices.consent import Consent
from qsvt_cutoff.devices.faults import Faults
from qsvt_cutoff.devices.hosts import Host
from qsvt_cutoff.devices.packing import Limits, pack, usage
from qsvt_cutoff.errors import RunError

_Log = dict[str, Any]


class Order(NamedTuple):
    """A circuit, the shots that it needs, and its faults."""

    circuit: QuantumCircuit
    shots: int
    faults: Faults


class Reply(NamedTuple):
    """How many shots of a circuit gave 0, of how many. There may be more than were ordered.

    `faults` has those of the circuit in each job, by the calibration that it was sent under.
    """

    zeros: int
    shots: int
    faults: frozenset[Faults]


@dataclass
class _Record:
    """A job in the log. `counts` is None while it is open, and empty if it failed."""

    tag: str
    shots: int
    pubs: list[int]
    faults: list[dict[str, float]]
    id: str | None = None
    counts: list[tuple[int, int]] | None = None


class Queue:
    """Sends one job at a time, and writes each step to the log before it takes the next."""

    def __init__(self, host: Host, consent: Consent | None) -> None:
        self._host, self._consent = host, consent

    def collect(
        self, orders: Sequence[Order], tag: str, log: _Log, write: Callable[[_Log], None]
    ) -> list[Reply]:
        """Return at least the ordered shots of each circuit, from earlier jobs where they exist.

        `tag` names the round, and `log` is what `write` was last given for it.
        """
        records = [_Record(**notes) for notes in log.get("jobs", [])]
        faults = [asdict(order.faults) for order in orders]

        def save() -> None:
            write({"jobs": [asdict(record) for record in records]})

        while True:
            replies = _replies(records, len(orders))
            missing = [o.shots - r.shots for o, r in zip(orders, replies, strict=True)]
            if max(missing) <= 0:
                return replies
            if not records or records[-1].counts is not None:
                job = next(pack(missing, Limits.of(self._host)))
                records.append(_Record(f"{tag}-{len(records) + 1}", job.shots, [*job.pubs], faults))
            record = records[-1]
            if (handle := self._recall(record)) is None:
                self._clear(record, orders, missing)
                record.faults = faults  # the calibration may be newer
                save()
                handle = self._submit(record, orders, tag)
            record.id = str(handle.job_id())
            save()
            record.counts, trouble = self._wait(record, handle)
            save()
            if not any(shots for _, shots in record.counts):
                raise RunError(f"job {record.id} on {self._host.name} {trouble}")

    def _recall(self, record: _Record) -> Any:
        """Find the job if it was ever sent. The tag is always tried, in case the log was lost."""
        if (service := self._host.service) is None:
            return None
        with self._contact(f"cannot look up job {record.id or record.tag}"):
            if record.id is not None:
                return service.job(record.id)
            # The search covers one instance of the account: the one that the backend belongs to.
            instance = getattr(self._host.backend, "_instance", None)
            return next(iter(service.jobs(job_tags=[record.tag], instance=instance)), None)

    def _clear(self, record: _Record, orders: Sequence[Order], missing: Sequence[int]) -> None:
        if self._consent is not None:
            circuits = [order.circuit for order in orders]
            sent = [record.shots * record.pubs.count(index) for index in range(len(orders))]
            self._consent.require(*(usage(circuits, w, self._host) for w in (missing, sent)))

    def _submit(self, record: _Record, orders: Sequence[Order], round_tag: str) -> Any:
        sampler, pubs = self._host.sampler, [(orders[index].circuit,) for index in record.pubs]
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._contact(f"cannot send a job to {self._host.name}"))
            if setting := getattr(getattr(sampler, "options", None), "environment", None):
                stack.callback(setattr, setting, "job_tags", setting.job_tags)
                setting.job_tags = [*(setting.job_tags or []), round_tag, record.tag]
            return sampler.run(pubs, shots=record.shots)

    def _wait(self, record: _Record, handle: Any) -> tuple[list[tuple[int, int]], str]:
        """Return the counts, and what to say if there are none. A job still alive stays open."""
        with self._contact(f"cannot fetch job {record.id}"):
            try:
                result = handle.result()
            except Exception as error:
                if self._host.service and handle.status() not in ("ERROR", "CANCELLED"):
                    raise
                return [], f"failed: {self._safe(error)}"
            return [counts_of(pub) for pub in result or ()][: len(record.pubs)], "returned no shots"

    @contextlib.contextmanager
    def _contact(self, failure: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # clients let the errors of their HTTP libraries through
            raise RunError(f"{failure}: {self._safe(error)}") from None

    def _safe(self, error: Exception) -> str:
        """Return an error's text without the account's token, or anything as long and opaque."""
        text = str(getattr(error, "message", error)) or type(error).__name__
        account = self._host.service and self._host.service.active_account()
        if token := (account or {}).get("token"):
            text = text.replace(token, "***")
        return re.sub(r"[\w-]{40,}", "***", text)  # IBM's keys have 44 characters


def counts_of(pub_result: Any) -> tuple[int, int]:
    """Return how many shots of a pub gave 0, and how many it has."""
    bits = pub_result.data["outcome"]
    return bits.num_shots - int(bits.bitcount().sum()), bits.num_shots


def _replies(records: Sequence[_Record], size: int) -> list[Reply]:
    replies = [Reply(0, 0, frozenset())] * size
    for record in records:
        for index, (zeros, shots) in zip(record.pubs, record.counts or (), strict=False):
            had = replies[index]
            faults = had.faults | {Faults(**record.faults[index])}
            replies[index] = Reply(had.zeros + zeros, had.shots + shots, faults)
    return replies
