"""What a host offers to an estimator: its budget, its circuits, and how precise they will be."""

import functools
import math
from dataclasses import replace

from qsvt_cutoff.devices.consent import ceiling_of, default_shots
from qsvt_cutoff.devices.depth import Gauge
from qsvt_cutoff.devices.hosts import Host
from qsvt_cutoff.devices.outcomes import with_allowance
from qsvt_cutoff.devices.packing import Usage, rep_delay, shot_seconds
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.estimation.task import COHERENT_SHOTS, Precision, Resources
from qsvt_cutoff.extrapolation import mitigation
from qsvt_cutoff.extrapolation.means import MeanInterval, Measurement, MitigatedMean
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import Counts, HadamardTest, Probe, one_circuit, power_probe, power_sign

# A sampler that simulates shot by shot takes up to an hour for this many copies.
_SAMPLER_COPIES = 1e7
# The package's own simulator draws any number at once, and mitigation takes up to 100 times more.
_MITIGATED_COPIES = 1e9
# If DME circuits of this many copies keep their signal, they resolve more than powers of ρ do.
_DEEP = 16


class Offer:
    """The offer of a host, under one calibration, for one state."""

    def __init__(self, inputs: StateAndGenerator, host: Host, options: Options) -> None:
        self.parts = 1  # of the run, each of which has an offer and sends its own jobs
        self._inputs, self._host, self._options = inputs, host, options
        self.gauge = Gauge(inputs, host, options)
        self._least_copies = 1 + inputs.signal(options.signal).copies_per_step

    def recalibrated(self, host: Host) -> "Offer":
        """Return the offer under a newer calibration. The budget stays what it was."""
        offer = Offer(self._inputs, host, self._options)
        offer.parts, offer._shot_seconds = self.parts, self._shot_seconds
        return offer

    def restrict(self, resources: Resources, *, resumed: bool) -> Resources:
        """Cut the resources down, or refuse a new run that the host cannot serve."""
        try:
            cap = self.gauge.cap()
        except InputError:
            if not resumed:
                raise
            cap = self._options.max_copies_per_circuit or self._least_copies
        return replace(
            resources,
            max_copies_per_circuit=cap,
            max_copies=self._budget,
            coherent_copies=self._coherent_copies,
            contrast=self._contrast,
            frugal_jobs=True,
            filters=self._filters,
            powers=self.precision if self._measures_powers(cap) else None,
            powers_only=self._options.circuits == "shallow",
            deeper_advice=self._deeper_advice(cap),
        )

    def precision(self, probe: Probe) -> Precision | None:
        """Return what to expect of a probe for tr ρᵏ, or None if it is not on offer."""
        cap = self._options.max_copies_per_circuit or math.inf
        if probe.most_copies > cap or not self.gauge.can_run(probe):
            return None
        try:
            suite = self.gauge.suite(one_circuit(probe, 0))
        except InputError:
            return None
        price, load = float(probe.copies), self.gauge.load(probe)
        if self._host.is_device and not self._options.max_copies:  # the budget stands for a time
            seconds = shot_seconds(suite) * suite.twirls / suite.unit
            price = self._least_copies * seconds / self._shot_seconds
        if not suite.mitigated:
            return Precision(1, price, 1.0, 0.0)
        return Precision(suite.unit, price, mitigation.expected_spread(load), _bias(load))

    def expected(self, probe: Probe, tally: Counts) -> Measurement:
        """Return the tally that a run would give, if the one without noise is `tally`."""
        if self._host.noise is None:
            return tally
        load, drawn = self.gauge.load(probe), one_circuit(probe, 0)
        if not self.gauge.mitigates:
            return with_allowance(tally, [load], probe.contrast)
        sign = power_sign(probe.power) if probe.power else 1
        by_cut = self.gauge.suite(drawn).raising if probe.power == 1 else None
        raising = by_cut[-1] if by_cut else None
        mean, root = sign * tally.mean / probe.contrast, math.sqrt(tally.shots)
        # Outcomes scatter less where their mean is near ±1. Faults take it about that far off.
        scatter = math.sqrt(max(1 - (mean * math.exp(-load)) ** 2, 0.01))
        bias, error = abs(mean) * _bias(load), scatter * mitigation.expected_spread(load) / root
        wide = mitigation.widened(mean * math.exp(-load / 2), 2 / root, load, raising)
        ideal = MeanInterval.around(sign * mean, error, bias)
        return MitigatedMean(ideal, wide.times(sign), ideal, tally.shots, tally.copies)

    def ceiling(self, copies_per_shot: float) -> Usage | None:
        """Return the most that the budget can take, if a run of the chip holds so many copies."""
        each = copies_per_shot if self._options.max_copies else self._least_copies
        return ceiling_of(self._budget / each, self._shot_seconds, self.parts)

    @property
    def notices(self) -> tuple[str, ...]:
        """What the user should know of how the circuits are run."""
        host, found = self._host, []
        if host.ignored:
            own = "its own twirling and decoupling" if self.gauge.mitigates else "neither"
            found.append(
                f"The sampler's {' and '.join(host.ignored)} is not simulated on {host.name}: "
                f"the package simulates the circuits itself, with {own}."
            )
        if host.passes and self.gauge.mitigates:
            found.append(
                f"The sampler adds {' and '.join(host.passes)}, so the package sends no decoupling "
                "pulses of its own."
            )
        if host.noise and self._options.mitigation and not self.gauge.mitigates:
            found.append(
                "Errors were not mitigated: that needs the gates rz, sx and one of cz, ecr and cx, "
                "and a DME other than virtual."
            )
        return tuple(found)

    def _measures_powers(self, cap: float) -> bool:
        """Whether tr ρᵏ serves better than DME at small angles. Three fix four eigenvalues."""
        if not self._host.noise or self._inputs.signal(self._options.signal).name != "compensated":
            return False
        return cap < _DEEP or (
            self._inputs.generator is None and self._inputs.state.num_qubits <= 2
        )

    def _contrast(self, probe: HadamardTest) -> float:
        """Return the contrast at which ±1 outcomes would be as noisy as the corrected mean is."""
        if not self.gauge.mitigates:
            return 1.0
        try:
            return 1 / math.ceil(mitigation.expected_spread(self.gauge.load(probe)))
        except InputError:  # it is refused before it is sent
            return 1 / math.ceil(mitigation.expected_spread(1.0))

    def _deeper_advice(self, cap: float) -> str:
        looser = "raise --epsilon (for a cutoff, --eta)"
        if self._options.circuits == "shallow":
            return f"use --circuits auto, or {looser}"
        if self._options.max_copies_per_circuit is None and not self._host.noise:
            return f"{looser}, or use a larger backend"
        most = self.gauge.most_copies() - (self._options.method == "qsvt")
        if most <= cap:
            asked = self._options.max_copies_per_circuit
            if asked and self._measures_powers(cap) and self.gauge.can_run(power_probe(int(asked))):
                return "leave out --max-copies-per-circuit"  # a shallow circuit can hold more
            return f"{looser}, or use a better backend"
        return "raise --max-copies-per-circuit" + (f", up to {most:.0f}" if most < 1e9 else "")

    @property
    def _coherent_copies(self) -> float:
        if not self._host.noise:
            return math.inf
        # A known Hamiltonian's steps take no copies, so only order 1 bounds their faults.
        walks = self._inputs.signal(self._options.signal).gadget == "walk"
        return self.gauge.most_copies(COHERENT_SHOTS) if walks else 0.0

    @property
    def _filters(self) -> str | None:
        if not self._host.ideal or self._options.circuits == "shallow":
            return None
        return "dynamic" if "if_else" in self._host.target else "static"

    @property
    def _budget(self) -> float:
        if self._options.max_copies:
            return self._options.max_copies
        if self._host.is_device:
            return float(default_shots(self._shot_seconds, self.parts) * self._least_copies)
        cheap = self.gauge.mitigates and self._host.route == "simulated"
        return _MITIGATED_COPIES if cheap else _SAMPLER_COPIES

    @functools.cached_property
    def _shot_seconds(self) -> float:
        """The time of the shortest circuit's shot, which is the most time for each copy."""
        try:
            return shot_seconds(self.gauge.shortest())
        except InputError:  # a resumed run can still fetch its jobs
            return rep_delay(self._host)


def _bias(load: float) -> float:
    """Return the share of a mean that extrapolation is expected to leave in doubt.

    It is of third order in the load. The factor is typical, and only steers the choice of circuits.
    """
    return load**3 / 16
