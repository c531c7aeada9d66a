"""How deep a circuit a machine can bear."""

import functools
import math
from dataclasses import replace

from qiskit import QuantumCircuit

from qsvt_cutoff.devices.compile import compile_for, most_steps, timed
from qsvt_cutoff.devices.faults import Faults
from qsvt_cutoff.devices.hosts import Host
from qsvt_cutoff.devices.noisy_simulator import MAX_QUBITS, width
from qsvt_cutoff.devices.steps import light_cone
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import Instance, Probe
from qsvt_cutoff.signals import Signal
from qsvt_cutoff.states import load_state

# With less of the signal sure to be left, the bound on the faults is larger than the signal.
_LEAST_SURVIVAL = 0.5
# The default cap keeps this much. Deeper circuits add more error than they resolve.
_DEFAULT_SURVIVAL = 0.65
# Circuits of up to this many steps are compiled to count their faults. Longer ones scale from it.
_COUNTED_STEPS = 6
# Any angle that the transpiler has no shortcut for.
_GENERIC_ANGLE = 0.7


class Gauge:
    """Compiles a inputs's circuits for a host, each once, and predicts their faults."""

    def __init__(self, inputs: StateAndGenerator, host: Host, kind: type[Signal]) -> None:
        self._specimen, self._host, self._kind = inputs, host, kind
        self._circuits: dict[object, QuantumCircuit] = {}
        self._faults: dict[int, Faults] = {}

    def circuit(self, instance: Instance) -> QuantumCircuit:
        """Return the circuit that is run, or refuse one that the host cannot hold."""
        probe, host = instance.probe, self._host
        key = probe.signal.gadget, probe.part, probe.phases, probe.signal.offset, instance.schedule
        if key not in self._circuits:
            circuit = timed(compile_for(instance, self._specimen, host), host)
            if host.route == "simulated" and (held := width(light_cone(circuit))) > MAX_QUBITS:
                raise InputError(
                    f"a circuit of {instance.copies} copies keeps {held} qubits of {host.name} in "
                    f"use at once, and a simulation holds {MAX_QUBITS}: choose fewer --qubits or "
                    "fewer copies per circuit, or drop --backend"
                )
            self._circuits[key] = circuit
        return self._circuits[key]

    def sample(self, steps: int) -> QuantumCircuit:
        """Return a typical moment circuit of so many steps."""
        probe = Probe(self._kind(_GENERIC_ANGLE, steps), self._kind.parts[-1])
        return self.circuit(Instance(probe, (((_GENERIC_ANGLE, steps),),), 1))

    def faults(self, probe: Probe) -> Faults:
        """Predict a probe's faults. They depend on its steps, and hardly on its angles."""
        # A QSVT circuit's phases, and the undoing of its last step, take about one step more.
        return self._of_steps(probe.calls * probe.signal.steps + bool(probe.phases))

    @functools.cached_property
    def preparation_faults(self) -> float:
        """The reported faults of each copy's preparation, beyond those of plain Bell pairs."""
        size = self._specimen.state.num_qubits
        if self._kind.gadget != "dme":
            return 0.0
        try:
            pairs = StateAndGenerator(load_state(f"flat:rank={2**size},qubits={size}"))
            plain = Gauge(pairs, self._host, self._kind)._of_steps(1)
        except InputError:  # not even Bell pairs fit, so this preparation is the smaller one
            return 0.0
        return max(self._of_steps(1).reported - plain.reported, 0.0) / 2

    def require(self, probe: Probe) -> None:
        """Refuse a probe that would lose its signal."""
        if self.faults(probe).survival < _LEAST_SURVIVAL:
            what = f"this request needs a circuit of {probe.most_copies} copies"
            advice = "use a better backend, or ask for a lower --alpha"
            raise self._refusal(what, self._borne(bool(probe.phases)), advice)

    def cap(self, options: Options) -> float:
        """Return the most copies in a circuit, or refuse options that need more than is borne."""
        self.sample(1)  # this refuses a state that does not fit
        kind, asked = self._kind, options.max_copies_per_circuit
        if self._of_steps(1).survival < _LEAST_SURVIVAL:
            raise InputError(
                f"on {self._host.name} even the shortest circuit for this state would lose its "
                "signal: choose fewer --qubits, a shorter preparation, or a better backend"
            )
        borne = self._borne(options.method == "qsvt")
        if asked:
            if asked > borne:
                what = f"--max-copies-per-circuit is {asked}"
                raise self._refusal(what, borne, "lower it, or leave it out")
            return asked
        # The tolerance 0.1 is the loosest that an estimator ever allows a signal.
        if options.method == "qsvt":
            shortest, name = Probe(kind.for_offset_qsvt(2, 0.1), "imag", (0.0,) * 3), "QSVT"
        else:
            shortest, name = Probe(next(kind.candidates(1.0, 1, 0.1)), "imag"), kind.name
        least, default = shortest.most_copies, self._most_copies(_DEFAULT_SURVIVAL)
        # One step gives the purity alone, so a second is worth having while it has any signal.
        if default == 1 + kind.copies_per_step:
            default += kind.copies_per_step
        if least > borne:
            what = f"the shortest {name} circuit takes up to {least} copies"
            raise self._refusal(what, borne, "leave --method, --preset and --dme at their defaults")
        return max(least, min(default, borne))

    def _borne(self, qsvt: bool) -> float:
        """Return the most copies in a circuit that `require` lets pass."""
        most = self._most_copies(_LEAST_SURVIVAL)
        return most - self._kind.copies_per_step if qsvt and self._host.noise else most

    def _refusal(self, what: str, most: float, advice: str) -> InputError:
        roomless = self._borne(False) == 1 + most_steps(self._specimen, self._host)
        cause = "it has no reset, and too few qubits" if roomless else "more would lose the signal"
        return InputError(
            f"{what}, and {self._host.name} bears at most {most:.0f} copies of this state "
            f"({cause}): {advice}"
        )

    def _most_copies(self, survival: float) -> float:
        """Return the most copies in a circuit that keeps so much signal; at least one step's."""
        if not self._kind.copies_per_step:
            return math.inf
        steps = most_steps(self._specimen, self._host) if self._kind.gadget == "dme" else math.inf
        if self._host.noise:
            steps = min(steps, self._bearable_steps(survival))
        return 1 + self._kind.copies_per_step * steps

    def _bearable_steps(self, survival: float) -> float:
        for steps in range(2, _COUNTED_STEPS + 1):
            try:
                faults = self._of_steps(steps)
            except InputError:
                return steps - 1
            if faults.survival < survival:
                return steps - 1
        if not faults.allowed:
            return math.inf
        return math.floor(steps * (1 + math.log(faults.survival / survival) / faults.allowed))

    def _of_steps(self, steps: int) -> Faults:
        if (noise := self._host.noise) is None:
            return Faults()
        if (counted := min(steps, _COUNTED_STEPS)) not in self._faults:
            self._faults[counted] = Faults.of(light_cone(self.sample(counted)), noise)
        faults, ratio = self._faults[counted], steps / counted
        return replace(faults, reported=ratio * faults.reported, allowed=ratio * faults.allowed)
