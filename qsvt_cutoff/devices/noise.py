"""What a backend says of its own errors: a calibration, or an Aer noise model."""

import functools
import math
from abc import ABC, abstractmethod

from qiskit.quantum_info import SuperOp, process_fidelity
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel, QuantumError, thermal_relaxation_error
from qiskit_aer.noise.device import basic_device_gate_errors

from qsvt_cutoff.devices.steps import Step


class Noise(ABC):
    """The errors of each step. None of them depends on a gate's angle."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self._channels: dict[Step, SuperOp | None] = {}

    def channel(self, step: Step) -> SuperOp | None:
        """Return the channel that a simulator applies after the step, or before a measurement."""
        key = step if step.name == "delay" else step._replace(params=())
        if key not in self._channels:
            error = self._error(key)
            self._channels[key] = None if error is None else SuperOp(error)
        return self._channels[key]

    @abstractmethod
    def fault(self, step: Step) -> float:
        """Return the probability that the step goes wrong: its process infidelity."""

    def hidden_fault(self, step: Step) -> float:
        """Return the probability that is allowed for a fault of which the backend says nothing."""
        return 0.0

    @abstractmethod
    def misread(self, qubit: int) -> tuple[float, float]:
        """Return the probabilities that a 0 is read as 1, and that a 1 is read as 0."""

    @abstractmethod
    def _error(self, step: Step) -> QuantumError | None: ...

    def _lifetimes(self, qubit: int) -> tuple[float, float]:
        known = self.target.qubit_properties and self.target.qubit_properties[qubit]
        t1, t2 = (getattr(known, name, None) or math.inf for name in ("t1", "t2"))
        return t1, min(t2, 2 * t1)  # a fit can report a T2 above this limit of physics

    def _waiting(self, delay: Step) -> QuantumError:
        seconds = duration(delay, self.target)
        return thermal_relaxation_error(*self._lifetimes(delay.qubits[0]), seconds)


class Calibration(Noise):
    """The errors and lifetimes in a target. They are simulated as Aer's device model has them."""

    def fault(self, step: Step) -> float:
        if step.name == "measure":
            return 0.0
        # A device reports the average infidelity, which is d/(d + 1) of the process infidelity.
        reported = (self._reported(step) or 0.0) * (1 + 0.5 ** len(step.qubits))
        seconds = 0.0 if step.name == "reset" else duration(step, self.target)
        kept = math.prod(
            (1 + math.exp(-seconds / t1) + 2 * math.exp(-seconds / t2)) / 4
            for t1, t2 in map(self._lifetimes, step.qubits)
        )
        return min(max(reported, 1 - kept), 1.0)

    def hidden_fault(self, step: Step) -> float:
        # IBM reports no error for a reset, which is a measurement and a flip that depends on it.
        unknown = step.name == "reset" and self._reported(step) is None
        return self.misread(step.qubits[0])[0] if unknown else 0.0

    def misread(self, qubit: int) -> tuple[float, float]:
        error = self._reported(Step("measure", (qubit,))) or 0.0
        return error, error

    def _reported(self, step: Step) -> float | None:
        return getattr(self.target[step.name].get(step.qubits), "error", None)

    def _error(self, step: Step) -> QuantumError | None:
        if step.name == "delay":
            return self._waiting(step)
        # Aer's model of a whole device takes seconds to build, so ask for one instruction's.
        lone = Target(qubit_properties=self.target.qubit_properties)
        properties = {step.qubits: self.target[step.name].get(step.qubits)}
        lone.add_instruction(self.target.operation_from_name(step.name), properties)
        errors = basic_device_gate_errors(
            target=lone, thermal_relaxation=bool(self.target.qubit_properties)
        )
        return errors[0][2] if errors else None


class Modelled(Noise):
    """The errors in an Aer noise model, which has no public way to look one up."""

    def __init__(self, target: Target, model: NoiseModel) -> None:
        super().__init__(target)
        self.model = model
        self._infidelity = functools.cache(self._measure_infidelity)

    def fault(self, step: Step) -> float:
        return self._infidelity(step if step.name == "delay" else step._replace(params=()))

    def misread(self, qubit: int) -> tuple[float, float]:
        error = self.model._local_readout_errors.get((qubit,), self.model._default_readout_error)
        return (
            (0.0, 0.0) if error is None else (error.probabilities[0, 1], error.probabilities[1, 0])
        )

    def _measure_infidelity(self, step: Step) -> float:
        channel = self.channel(step)
        return 0.0 if channel is None else max(1 - process_fidelity(channel), 0.0)

    def _error(self, step: Step) -> QuantumError | None:
        if step.name == "delay" and self.model._custom_noise_passes:
            return self._waiting(step)  # the pass that `NoiseModel.from_backend` adds
        local = self.model._local_quantum_errors.get(step.name, {})
        return local.get(step.qubits, self.model._default_quantum_errors.get(step.name))


def duration(step: Step, target: Target) -> float:
    """Return a step's length in seconds, or 0 if the target does not give it."""
    if step.name == "delay":
        return step.params[0] * target.dt
    return getattr(target[step.name].get(step.qubits), "duration", None) or 0.0


def reports_errors(target: Target) -> bool:
    """Return whether any instruction of a target has an error rate."""
    return any(getattr(entry, "error", None) for name in target for entry in target[name].values())
