"""What a backend says of its own errors: a calibration, or an Aer noise model."""

import functools
import math
from abc import ABC, abstractmethod

import numpy as np
from qiskit.quantum_info import SuperOp
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel

from qsvt_cutoff.devices.steps import Step


class Noise(ABC):
    """The errors of each step. None of them depends on a gate's angle."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self._channels: dict[Step, SuperOp | None] = {}

    def channel(self, step: Step) -> SuperOp | None:
        """Return the error that follows the step, or that comes before a measurement."""
        key = step if step.name == "delay" else Step(step.name, step.qubits)
        if key not in self._channels:
            self._channels[key] = self._error(key)
        return self._channels[key]

    def fault(self, step: Step) -> float:
        """Return the probability that the step goes wrong: its process infidelity."""
        channel = self.channel(step)
        return 0.0 if channel is None else max(1 - _fidelity(channel), 0.0)

    def hidden_fault(self, step: Step) -> float:
        """Return the probability that is allowed for a fault of which the backend says nothing."""
        return 0.0

    @abstractmethod
    def misread(self, qubit: int) -> tuple[float, float]:
        """Return the probabilities that a 0 is read as 1, and that a 1 is read as 0."""

    @abstractmethod
    def _error(self, step: Step) -> SuperOp | None: ...

    def _relaxation(self, step: Step) -> SuperOp:
        """Return the decay of the step's qubits while it lasts."""
        seconds, channels = duration(step, self.target), []
        for qubit in step.qubits:
            known = self.target.qubit_properties and self.target.qubit_properties[qubit]
            t1, t2 = (getattr(known, name, None) or math.inf for name in ("t1", "t2"))
            # A fit can report a T2 above 2·T1, which no qubit has.
            excited, coherent = math.exp(-seconds / t1), math.exp(-seconds / min(t2, 2 * t1))
            matrix = np.diag([1, coherent, coherent, excited])
            matrix[0, 3] = 1 - excited
            channels.append(SuperOp(matrix))
        return functools.reduce(SuperOp.expand, channels)


class Calibration(Noise):
    """The errors and lifetimes in a target.

    As in Aer's model of a device, a gate relaxes, and depolarises by the rest of its reported
    error. Aer takes seconds to build that model for a whole device.
    """

    def hidden_fault(self, step: Step) -> float:
        # IBM reports no error for a reset, which is a measurement and a flip that depends on it.
        if step.name != "reset":
            return 0.0
        reported = self._reported(step)
        return self.misread(step.qubits[0])[0] if reported is None else reported

    def misread(self, qubit: int) -> tuple[float, float]:
        error = self._reported(Step("measure", (qubit,))) or 0.0
        return error, error

    def _reported(self, step: Step) -> float | None:
        return getattr(self.target[step.name].get(step.qubits), "error", None)

    def _error(self, step: Step) -> SuperOp | None:
        if step.name in ("measure", "reset"):
            return None
        relaxation, size = self._relaxation(step), 2 ** len(step.qubits)
        # A device reports the average infidelity, which is d/(d + 1) of the process infidelity.
        wanted = max(1 - (self._reported(step) or 0.0) * (size + 1) / size, 0.0)
        if wanted >= (kept := _fidelity(relaxation)):
            return relaxation
        share = (kept - wanted) / (kept - size**-2)
        identity = np.eye(size).ravel()
        scramble = (1 - share) * np.eye(size**2) + share * np.outer(identity, identity) / size
        return relaxation.dot(SuperOp(scramble))


class Modelled(Noise):
    """The errors in an Aer noise model, which has no public way to look one up."""

    def __init__(self, target: Target, model: NoiseModel) -> None:
        super().__init__(target)
        self._model = model

    def misread(self, qubit: int) -> tuple[float, float]:
        error = self._model._local_readout_errors.get((qubit,), self._model._default_readout_error)
        chances = np.eye(2) if error is None else error.probabilities
        return float(chances[0, 1]), float(chances[1, 0])

    def _error(self, step: Step) -> SuperOp | None:
        if step.name == "delay" and self._model._custom_noise_passes:
            return self._relaxation(step)  # the pass that `NoiseModel.from_backend` adds
        local = self._model._local_quantum_errors.get(step.name, {})
        error = local.get(step.qubits, self._model._default_quantum_errors.get(step.name))
        return None if error is None else SuperOp(error)


def duration(step: Step, target: Target) -> float:
    """Return a step's length in seconds, or 0 if the target does not give it."""
    if step.name == "delay":
        return step.params[0] * target.dt
    return getattr(target[step.name].get(step.qubits), "duration", None) or 0.0


def reports_errors(target: Target) -> bool:
    """Return whether any instruction of a target has an error rate."""
    return any(getattr(entry, "error", None) for name in target for entry in target[name].values())


def _fidelity(channel: SuperOp) -> float:
    return float(np.trace(channel.data).real) / len(channel.data)
