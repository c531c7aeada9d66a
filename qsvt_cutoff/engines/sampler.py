"""The sampler engine: any backend or `SamplerV2`, real, fake or free of noise."""

import copy
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import cast

import numpy as np
from qiskit.primitives import BackendSamplerV2

from qsvt_cutoff.circuits.counting import Size
from qsvt_cutoff.devices import old_logs
from qsvt_cutoff.devices.compile import size_of
from qsvt_cutoff.devices.consent import Consent
from qsvt_cutoff.devices.hosts import find_host, refreshed
from qsvt_cutoff.devices.jobs import Order, Queue, Record, jobs_for, repeats
from qsvt_cutoff.devices.noisy_simulator import Simulator
from qsvt_cutoff.devices.offers import Offer
from qsvt_cutoff.devices.outcomes import SimulatedShots, shots_of, tally_of, trimmed
from qsvt_cutoff.devices.packing import Usage, usage
from qsvt_cutoff.devices.service import contact
from qsvt_cutoff.devices.suites import Suite
from qsvt_cutoff.engines.base import Engine, JobLog
from qsvt_cutoff.errors import InputError, RunError
from qsvt_cutoff.estimation.task import Precision, Resources
from qsvt_cutoff.extrapolation.means import Measurement, added
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import (
    Counts,
    Probe,
    one_circuit,
)


class SamplerEngine(Engine):
    """Compiles each circuit for the backend, and measures and corrects the backend's errors."""

    name = "sampler"

    def __init__(self, inputs: StateAndGenerator, options: Options) -> None:
        super().__init__(inputs, options)
        self.host = find_host(options.backend)
        self.offer = Offer(inputs, self.host, options)
        self.simulated = SimulatedShots(Simulator(self.host.noise))
        self._consent, self._resumed = Consent(self.label, options.confirm), False

    @property
    def label(self) -> str:
        return self.host.name

    @property
    def is_device(self) -> bool:
        return self.host.is_device

    @property
    def caveat(self) -> str | None:
        if self.host.ideal:
            return None
        if self.host.noise is None:
            return f"{self.label} reports no errors, and the interval holds only if it makes none"
        plain = "covers shot noise alone"
        if self.offer.gauge.mitigates:
            plain = "rests on an extrapolation to no noise"
        return (
            f"{self.label} is noisy: the interval {plain}, and the widened one assumes "
            "independent faults at no more than the reported rates"
        )

    @property
    def notices(self) -> tuple[str, ...]:
        return self.offer.notices

    def join(self, engines: Sequence[Engine], *, resumed: bool) -> None:
        self._resumed, self.offer.parts = resumed, len(engines)
        self._consent = cast(SamplerEngine, engines[0])._consent

    def restrict(self, resources: Resources) -> Resources:
        def precision(probe: Probe) -> Precision | None:
            return self.offer.precision(probe)  # the offer changes with the calibration

        resources = self.offer.restrict(resources, resumed=self._resumed)
        return replace(resources, powers=resources.powers and precision)

    def check(self, probes: Sequence[Probe], shots: Sequence[int]) -> None:
        if self.host.route != "queued" or not self._resumed:  # a paid job is fetched in any case
            for probe in probes:
                self.offer.gauge.require(probe)

    def expected(self, probe: Probe, tally: Counts) -> Measurement:
        return self.offer.expected(probe, tally)

    def size(self, probe: Probe) -> Size:
        """Return the transpiled size of one of a probe's circuits, before any folding."""
        return size_of(self.offer.gauge.suite(one_circuit(probe, 0)).compiled.circuit)

    def usage(self, probes: Sequence[Probe], shots: Sequence[int]) -> Usage:
        """Return the jobs, shots and device time that a round would take."""
        orders = _orders(probes, shots, np.random.default_rng(0))
        suites = self._suites(orders)
        jobs = jobs_for(suites, [order.shots for order in orders])
        return sum((usage(job, suites) for job in jobs), Usage())

    def run(
        self,
        probes: Sequence[Probe],
        shots: Sequence[int],
        rng: np.random.Generator,
        log: JobLog,
    ) -> list[Measurement]:
        if old_logs.is_old(log.read()):
            orders, records = old_logs.upgraded(log.read(), probes, shots, rng)
        else:
            orders = _orders(probes, shots, rng)
            records = [Record(**job) for job in log.read().get("jobs", [])]
        if self.host.route == "queued":
            found = self._queue(orders, log).collect(records, log.tag, rng)
        else:  # nothing is logged: a round that is run again draws the very same shots
            found = [self._run_locally(order, rng) for order in orders]
        tallies: dict[Probe, Measurement] = {}
        for (drawn, _), tally in zip(orders, found, strict=True):
            tallies[drawn.probe] = added(tallies.get(drawn.probe), tally)
        return list(tallies.values())

    def _suites(self, orders: Sequence[Order]) -> list[Suite]:
        return [self.offer.gauge.suite(order.drawn) for order in orders]

    def _run_locally(self, order: Order, rng: np.random.Generator) -> Measurement:
        suite = self.offer.gauge.suite(order.drawn)
        shots, notes = repeats(suite, order.shots), suite.notes
        if self.host.route == "simulated":
            job = self.simulated.draw(suite, shots, rng)
        else:
            job = shots_of([self._sample(pub, shots, rng) for pub in suite.pubs(rng)], notes)
        return trimmed(tally_of(job, order.drawn, notes, rng), order.shots, rng)

    def _sample(self, pub: tuple, shots: int, rng: np.random.Generator) -> object:
        # A seeded sampler would repeat its noise in every call, so each gets a copy and a new seed.
        sampler, seed = copy.copy(self.host.sampler), int(rng.integers(2**62))
        if isinstance(sampler, BackendSamplerV2):
            sampler._options = replace(sampler.options, seed_simulator=seed)
        else:
            sampler._seed = seed
        return sampler.run([pub], shots=shots).result()[0]

    def _queue(self, orders: Sequence[Order], log: JobLog) -> Queue:
        def prepare() -> list[Suite]:
            with contact(self.host, f"cannot fetch the calibration of {self.label}"):
                host = refreshed(self.host)
            if host is not self.host:
                self.host, self.offer = host, self.offer.recalibrated(host)
            return self._suites(orders)

        def clear(suites: list[Suite], jobs: list[Usage]) -> None:
            try:
                for order in orders:
                    self.offer.gauge.require(order.drawn.probe)
            except InputError as error:
                raise RunError(f"{self.label} has got worse since the run began: {error}") from None
            if self.host.is_real:
                copies = min(
                    o.drawn.copies * s.unit / s.twirls for o, s in zip(orders, suites, strict=True)
                )
                self._consent.require(jobs, self.offer.ceiling(copies))

        def save(records: list[Record]) -> None:
            log.write({"jobs": [asdict(record) for record in records]})

        return Queue(self.host, orders, prepare, clear, save)


def _orders(probes: Sequence[Probe], shots: Sequence[int], rng: np.random.Generator) -> list[Order]:
    jobs = zip(probes, shots, strict=True)
    return [Order(drawn, drawn.shots) for probe, count in jobs for drawn in probe.draw(count, rng)]
