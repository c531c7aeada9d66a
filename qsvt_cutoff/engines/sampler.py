"""The sampler engine: any backend or `SamplerV2`, real, fake or free of noise."""

import copy
import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qiskit.primitives import BackendSamplerV2

from qsvt_cutoff.circuits.counting import Size
from qsvt_cutoff.devices.compile import flipped, size_of
from qsvt_cutoff.devices.consent import Consent, ceiling_of, default_shots
from qsvt_cutoff.devices.depth import Gauge
from qsvt_cutoff.devices.faults import Faults
from qsvt_cutoff.devices.hosts import find_host
from qsvt_cutoff.devices.jobs import Order, Queue, Reply, counts_of
from qsvt_cutoff.devices.mitigation import Correction
from qsvt_cutoff.devices.noisy_simulator import Simulator
from qsvt_cutoff.devices.packing import Usage, shot_seconds, usage
from qsvt_cutoff.devices.steps import light_cone
from qsvt_cutoff.engines.base import Engine, JobLog, draw_plus
from qsvt_cutoff.estimation.task import Resources
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import NO_SHOTS, Instance, Probe, Tally

# A sampler that simulates shot by shot takes up to an hour for this many copies.
_SAMPLER_COPIES = 1e7


class SamplerEngine(Engine):
    """Compiles each circuit for the backend, and bounds what its errors can do to the outcome."""

    name = "sampler"

    def __init__(self, inputs: StateAndGenerator, options: Options) -> None:
        super().__init__(inputs, options)
        self.host = find_host(options.backend)
        kind = inputs.signal(options.signal)
        self.gauge = Gauge(inputs, self.host, kind)
        self._least_copies = 1 + kind.copies_per_step
        self._mitigates = options.mitigation and self.host.noise is not None
        self._simulator = Simulator(self.host.noise)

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
        return (
            f"{self.label} is noisy: the interval covers shot noise alone, and the widened one "
            "assumes independent faults at no more than the reported rates"
        )

    def restrict(self, resources: Resources) -> Resources:
        return replace(
            resources,
            max_copies_per_circuit=self.gauge.cap(self.options),
            max_copies=self._budget,
            contrast=lambda probe: self._correction(probe).contrast,
            frugal_jobs=True,
        )

    def check(self, probes: Sequence[Probe], shots: Sequence[int]) -> None:
        for probe in probes:
            self.gauge.require(probe)

    def size(self, probe: Probe) -> Size:
        """Return the transpiled size of one of a probe's circuits."""
        return size_of(self.gauge.circuit(probe.draw(1, np.random.default_rng(0))[0]))

    def usage(self, probes: Sequence[Probe], shots: Sequence[int]) -> Usage:
        """Return the jobs, shots and device time that a round would take."""
        orders = [order for *_, order in self._orders(probes, shots, np.random.default_rng(0))]
        return usage([o.circuit for o in orders], [o.shots for o in orders], self.host)

    def run(
        self, probes: Sequence[Probe], shots: Sequence[int], rng: np.random.Generator, log: JobLog
    ) -> list[Tally]:
        work = self._orders(probes, shots, rng)
        orders = [order for *_, order in work]
        if self.host.route == "queued":
            replies = self._queue.collect(orders, log.tag, log.read(), log.write)
        else:  # nothing is logged: a round that is run again draws the very same shots
            replies = [Reply(self._zeros(o, rng), o.shots, frozenset([o.faults])) for o in orders]
        tallies = dict.fromkeys(probes, NO_SHOTS)
        for (instance, is_flipped, order), (zeros, got, faults) in zip(work, replies, strict=True):
            if got > order.shots:
                zeros = int(rng.hypergeometric(zeros, got - zeros, order.shots))
            probe, correction = instance.probe, self._correction(instance.probe)
            plus = correction.apply(order.shots - zeros if is_flipped else zeros, order.shots, rng)
            noise = max(
                correction.bound(f, probe.contrast, balanced=self._mitigates) for f in faults
            )
            tallies[probe] += Tally(plus, order.shots, got * instance.copies, noise)
        return list(tallies.values())

    def _correction(self, probe: Probe) -> Correction:
        if not self._mitigates:
            return Correction()
        gauge, size = self.gauge, self.inputs.state.num_qubits
        return Correction.predict(probe, gauge.faults(probe), gauge.preparation_faults, size)

    def _orders(
        self, probes: Sequence[Probe], shots: Sequence[int], rng: np.random.Generator
    ) -> list[tuple[Instance, bool, Order]]:
        """Return each circuit of a round with its instance, and whether its outcome is flipped."""
        work = []
        for instance in (i for p, n in zip(probes, shots, strict=True) for i in p.draw(n, rng)):
            circuit = self.gauge.circuit(instance)
            # A coin places an odd shot, so that the two ways to misread cancel in the mean.
            turned = (instance.shots + int(rng.integers(2))) // 2 if self._mitigates else 0
            for is_flipped, share in ((False, instance.shots - turned), (True, turned)):
                if share:
                    own = flipped(circuit, self.host.target) if is_flipped else circuit
                    faults = Faults.of(light_cone(own), self.host.noise)
                    work.append((instance, is_flipped, Order(own, share, faults)))
        return work

    def _zeros(self, order: Order, rng: np.random.Generator) -> int:
        if self.host.route == "simulated":
            return draw_plus(self._simulator.mean(light_cone(order.circuit)), order.shots, rng)
        # A seeded sampler would repeat its noise in every call, so each gets a copy and a new seed.
        sampler, seed = copy.copy(self.host.sampler), int(rng.integers(2**62))
        if isinstance(sampler, BackendSamplerV2):
            sampler._options = replace(sampler.options, seed_simulator=seed)
        else:
            sampler._seed = seed
        return counts_of(sampler.run([(order.circuit,)], shots=order.shots).result()[0])[0]

    @functools.cached_property
    def _queue(self) -> Queue:
        ceiling = ceiling_of(self._budget / self._least_copies, self._shot_seconds)
        consent = Consent(self.label, ceiling, self.options.confirm)
        return Queue(self.host, consent if self.host.is_real else None)

    @property
    def _budget(self) -> float:
        if self.options.max_copies or not self.is_device:
            return self.options.max_copies or _SAMPLER_COPIES
        return float(default_shots(self._shot_seconds) * self._least_copies)

    @property
    def _shot_seconds(self) -> float:
        """The time of the shortest circuit's shot, which is the most time for each copy."""
        return shot_seconds(self.gauge.sample(1), self.host)
