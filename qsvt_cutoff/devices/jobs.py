"""Get a round's shots from a sampler, so that no job is paid for twice (docs/hardware.md)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qsvt_cutoff.devices import service
from qsvt_cutoff.devices.consent import time_limit
from qsvt_cutoff.devices.hosts import Host
from qsvt_cutoff.devices.outcomes import shots_of, tally_of, trimmed
from qsvt_cutoff.devices.packing import Job, Limits, Usage, pack, usage
from qsvt_cutoff.devices.suites import Suite
from qsvt_cutoff.errors import RunError
from qsvt_cutoff.extrapolation.means import Measurement, added, restored, stored
from qsvt_cutoff.extrapolation.mitigation import SETTINGS
from qsvt_cutoff.probes import NO_SHOTS, Instance


class Order(NamedTuple):
    """A circuit of a round, and the shots that it needs."""

    drawn: Instance
    shots: int


@dataclass
class Record:
    """A job in the log. `tallies` is None while it is open, and empty if it failed.

    `pubs` has the index of each suite's order, and `notes` what the suite was when it was sent.
    """

    tag: str
    shots: int
    pubs: list[int]
    notes: list[dict[str, Any]]
    id: str | None = None
    tallies: list[dict[str, Any]] | None = None


def repeats(suite: Suite, shots: int) -> int:
    """Return the shots of each pub that give a probe so many. It stays within them if it can."""
    return max(shots // suite.unit, 1) if shots > 0 else 0


def jobs_for(suites: Sequence[Suite], shots: Sequence[int]) -> list[Job]:
    """Return the jobs that give each suite its shots."""
    return list(pack([*map(repeats, suites, shots)], Limits.of(suites)))


@dataclass(frozen=True)
class Queue:
    """Sends one job at a time, and writes each step to the log before it takes the next.

    `prepare` returns the orders' suites under the newest calibration. `clear` is given them and
    the round's remaining jobs before one is sent, and may refuse. Fetching a job needs neither.
    """

    host: Host
    orders: Sequence[Order]
    prepare: Callable[[], list[Suite]]
    clear: Callable[[list[Suite], list[Usage]], None]
    save: Callable[[list[Record]], None]

    def collect(
        self, records: list[Record], tag: str, rng: np.random.Generator
    ) -> list[Measurement]:
        """Return a tally for each order, from the jobs in `records` and any more that it takes."""
        seed = int(rng.integers(2**62))
        while True:
            handle = None
            if records and records[-1].tallies is None:
                handle = service.recall(self.host, records[-1].id, records[-1].tag)
                if handle is None:
                    records.pop()  # it was never sent, or this machine cannot be asked for it
            if handle is None:
                tallies, missing = self._totals(records, rng)
                if not any(missing):
                    return tallies
                handle = self._send(
                    records, missing, tag, np.random.default_rng([seed, len(records)])
                )
            record = records[-1]
            record.id = str(handle.job_id())
            self.save(records)
            results, trouble = service.wait(self.host, handle)
            record.tallies = self._read(
                record, results, np.random.default_rng([seed, len(records), 1])
            )
            self.save(records)
            if not any(tally["shots"] for tally in record.tallies):
                raise RunError(f"job {record.id} on {self.host.name} {trouble}")

    def _send(
        self, records: list[Record], missing: list[int], tag: str, rng: np.random.Generator
    ) -> Any:
        suites = self.prepare()
        jobs = jobs_for(suites, missing)
        job, costs = jobs[0], [usage(job, suites) for job in jobs]
        # A job may have been lost to its time limit, so each retry is allowed twice as long.
        lost = sum(not record.tallies for record in records)
        costs = [replace(cost, seconds=cost.seconds * 2**lost) for cost in costs]
        notes = [{**suites[index].notes, "unit": suites[index].unit} for index in job.pubs]
        records.append(Record(f"{tag}-{len(records) + 1}", job.shots, [*job.pubs], notes))
        if (handle := service.recall(self.host, None, records[-1].tag)) is not None:
            return handle
        self.clear(suites, costs)
        pubs = [pub for index in job.pubs for pub in suites[index].pubs(rng)]
        self.save(records)
        tags = tag, records[-1].tag
        return service.submit(self.host, pubs, job.shots, tags, time_limit(costs[0]))

    def _read(
        self, record: Record, results: list[Any], rng: np.random.Generator
    ) -> list[dict[str, Any]]:
        tallies = []
        for index, notes in zip(record.pubs, record.notes, strict=True):
            size = len(SETTINGS) if notes["mitigated"] else 1
            own, results = results[:size], results[size:]
            if len(own) == size:
                drawn = self.orders[index].drawn
                tallies.append(stored(tally_of(shots_of(own, notes), drawn, notes, rng)))
        return tallies

    def _totals(
        self, records: Sequence[Record], rng: np.random.Generator
    ) -> tuple[list[Measurement], list[int]]:
        """Return the shots that each order still needs, and if none does, each one's tally."""
        totals: list[Measurement] = [NO_SHOTS] * len(self.orders)
        units = [1] * len(self.orders)
        for record in records:
            for index, notes, data in zip(
                record.pubs, record.notes, record.tallies or (), strict=False
            ):
                totals[index], units[index] = added(totals[index], restored(data)), notes["unit"]
        missing = [
            rest if (rest := order.shots - total.shots) >= unit or not total.shots else 0
            for order, total, unit in zip(self.orders, totals, units, strict=True)
        ]
        if any(missing):
            return [], missing
        return [
            trimmed(total, order.shots, rng)
            for order, total in zip(self.orders, totals, strict=True)
        ], missing
