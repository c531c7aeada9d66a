"""Which circuits keep their signal on a machine, and how deep they can be."""

import math

from qsvt_cutoff.devices.compile import best_form, total_load
from qsvt_cutoff.devices.folding import entangler
from qsvt_cutoff.devices.forms import most_steps
from qsvt_cutoff.devices.hosts import Host
from qsvt_cutoff.devices.noisy_simulator import simulation_cost
from qsvt_cutoff.devices.suites import Suite
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import (
    HadamardTest,
    Instance,
    Probe,
    hadamard_tests_among,
    one_circuit,
    power_probe,
    shallow_form,
)
from qsvt_cutoff.probes.shift import SHIFT_EIGENVALUES

# With less of the signal sure to be left, the bound on the faults is larger than the signal.
_LEAST_SURVIVAL = 0.5
# The default cap keeps this much. Deeper circuits add more error than they resolve.
_DEFAULT_SURVIVAL = 0.65
# tr ρᵏ is positive and falls smoothly with the noise, so it can be extrapolated from further off.
_LEAST_POWER_SURVIVAL = 0.25
# Circuits of up to this many steps are compiled to count their faults. Longer ones scale from it.
_COUNTED_STEPS = 3
# Any angle that the transpiler has no shortcut for.
_GENERIC_ANGLE = 0.7
# More instances than this seldom fit on a chip's good qubits.
_MOST_INSTANCES = 8
# A circuit that takes this share of the simulator's limit is simulated in one instance only.
_DEAR = 0.1


class Gauge:
    """Compiles a state's circuits for one calibration of a host, each once, and counts faults."""

    def __init__(self, inputs: StateAndGenerator, host: Host, options: Options) -> None:
        self._inputs, self._host, self._options = inputs, host, options
        self._kind = inputs.signal(options.signal)
        self._suites: dict[object, Suite | InputError] = {}
        # Virtual DME draws a new circuit for each shot, which leaves nothing to fold.
        foldable = entangler(host.target) and self._kind.name != "virtual"
        self.mitigates = bool(options.mitigation and host.noise and foldable)

    def suite(self, drawn: Instance) -> Suite:
        """Return what is run for a circuit, or refuse one that the host cannot hold."""
        key = drawn.probe, drawn.schedule
        if key not in self._suites:
            try:
                self._suites[key] = self._build(drawn)
            except InputError as error:
                self._suites[key] = error
        if isinstance(found := self._suites[key], InputError):
            raise found
        return found

    def shortest(self) -> Suite:
        """Return the suite of the shortest circuit of the run's kind of signal."""
        if self._kind.name == "compensated":
            return self.suite(one_circuit(power_probe(1), 0))
        return self._sample(1)

    def load(self, probe: Probe) -> float:
        """Predict −log of the chance that a shot has no fault. It hardly depends on the angles."""
        if self._host.noise is None:
            return 0.0
        if shallow_form(probe):
            probe = power_probe(probe.most_copies - 1)
        if shallow_form(probe) or not (tests := hadamard_tests_among([probe])):
            return total_load(self.suite(one_circuit(probe, 0)).compiled.steps, self._host)
        # A QSVT circuit's phases, and the undoing of its last step, take about one step more.
        return self._of_steps(tests[0].calls * tests[0].signal.steps + bool(probe.phases))

    def can_run(self, probe: Probe) -> bool:
        """Whether the host has room for a probe, and leaves it enough of its signal."""
        least = _LEAST_POWER_SURVIVAL if probe.power and self.mitigates else _LEAST_SURVIVAL
        try:
            return math.exp(-self.load(probe)) >= least
        except InputError:
            return False

    def require(self, probe: Probe) -> None:
        """Refuse a probe that would lose its signal."""
        if not self.can_run(probe):
            what = f"this request needs a circuit of {probe.most_copies} copies"
            advice = "use a better backend, or ask for a lower --alpha"
            raise self._refusal(what, self._most_copies(bool(probe.phases)), advice)

    def cap(self) -> float:
        """Return the most copies in a circuit, or refuse options that need more than can run."""
        kind, options = self._kind, self._options
        asked, first = options.max_copies_per_circuit, self.shortest()  # it may not even fit
        least = _LEAST_POWER_SURVIVAL if self.mitigates else _LEAST_SURVIVAL
        if total_load(first.compiled.steps, self._host) > -math.log(least):
            raise InputError(
                f"on {self._host.name} even the shortest circuit for this state would lose its "
                "signal: choose fewer --qubits, a shorter preparation, or a better backend"
            )
        if options.circuits == "shallow" or self._inputs.every_cut:
            return max(k for k in (2, *self._powers(asked or math.inf)))
        usable = self._most_copies(options.method == "qsvt")
        if asked:
            if asked > usable and asked > max((usable, *self._powers(asked))):
                what, most = f"--max-copies-per-circuit is {asked}", max((2, *self._powers(asked)))
                raise self._refusal(what, max(usable, most), "lower it, or leave it out")
            return asked
        # The tolerance 0.1 is the loosest that an estimator ever allows a signal.
        if options.method == "qsvt":
            shortest, name = HadamardTest(kind.for_offset_qsvt(2, 0.1), "imag", (0.0,) * 3), "QSVT"
        else:
            shortest, name = HadamardTest(next(kind.candidates(1.0, 1, 0.1)), "imag"), kind.name
        least, default = shortest.most_copies, self.most_copies(_DEFAULT_SURVIVAL)
        # One step gives the purity alone, so a second is worth having while it has any signal.
        if default == 1 + kind.copies_per_step:
            default += kind.copies_per_step
        if least > usable:
            what = f"the shortest {name} circuit takes up to {least} copies"
            raise self._refusal(
                what, usable, "leave --method, --preset and --dme at their defaults"
            )
        return max(least, min(default, usable))

    def most_copies(self, survival: float = _LEAST_SURVIVAL) -> float:
        """Return the most copies in a DME circuit that keeps so much signal, or one step's."""
        if not self._kind.copies_per_step:
            return math.inf
        steps = most_steps(self._inputs, self._host) if self._kind.gadget == "dme" else math.inf
        if self._host.noise:
            steps = min(steps, self._steps_within(-math.log(survival)))
        return 1 + self._kind.copies_per_step * steps

    def _powers(self, cap: float) -> list[int]:
        """Return the numbers of copies above 2, up to `cap`, whose shallow circuits can run."""
        usable = self._kind.name == "compensated" and not self._inputs.every_cut
        sizes = [k for k in SHIFT_EIGENVALUES if usable and 2 < k <= cap]
        return [k for k in sizes if self.can_run(power_probe(k - 1)) and self._fits(k)]

    def _fits(self, copies: int) -> bool:
        try:
            return bool(self.suite(one_circuit(power_probe(copies - 1), 0)))
        except InputError:
            return False

    def _build(self, drawn: Instance) -> Suite:
        host, options, inputs = self._host, self._options, self._inputs
        choice = "shallow" if inputs.every_cut else options.circuits
        compiled = best_form(drawn, inputs, host, choice, self.mitigates)
        register, contrast = compiled.circuit.cregs[0], drawn.probe.contrast
        # Only a device that is paid by the shot, or its model, gains from a full chip.
        most = options.instances or (_MOST_INSTANCES if host.fills else 1)
        if host.route == "simulated" and (cost := simulation_cost(compiled.steps)) > _DEAR:
            if cost > 1:
                raise InputError(
                    f"a circuit of {round(drawn.copies)} copies on {host.name} is too large to "
                    "simulate: choose fewer --qubits or fewer copies per circuit, or drop --backend"
                )
            most = 1
        sites = inputs.state.num_qubits if register.name == "sites" else register.size
        # Runs of format 1 planned their rounds for unfolded circuits, with a contrast near 1.
        mitigated = self.mitigates and not 0.25 < contrast < 1
        most = most if contrast == 1 else 1
        return Suite(compiled, host, mitigated, sites, inputs.every_cut, most, not inputs.generator)

    def _sample(self, steps: int) -> Suite:
        probe = HadamardTest(self._kind(_GENERIC_ANGLE, steps), self._kind.parts[-1])
        return self.suite(Instance(probe, (((_GENERIC_ANGLE, steps),),), 1))

    def _most_copies(self, qsvt: bool) -> float:
        """Return the most copies in a DME circuit that `require` lets pass."""
        if self._options.circuits == "shallow":
            return max((2, *self._powers(math.inf)))
        most = self.most_copies()
        return most - self._kind.copies_per_step if qsvt and self._host.noise else most

    def _refusal(self, what: str, most: float, advice: str) -> InputError:
        roomless = self._most_copies(False) == 1 + most_steps(self._inputs, self._host)
        cause = "it has no reset, and too few qubits" if roomless else "more would lose the signal"
        return InputError(
            f"{what}, and {self._host.name} can run at most {most:.0f} "
            f"cop{'y' if most == 1 else 'ies'} of this state in such a circuit ({cause}): {advice}"
        )

    def _steps_within(self, most: float) -> float:
        for steps in range(2, _COUNTED_STEPS + 1):
            try:
                load = self._of_steps(steps)
            except InputError:
                return steps - 1
            if load > most:
                return steps - 1
        return math.floor(steps * most / load) if load else math.inf

    def _of_steps(self, steps: int) -> float:
        counted = min(steps, _COUNTED_STEPS)
        return total_load(self._sample(counted).compiled.steps, self._host) * steps / counted
