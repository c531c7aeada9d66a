"""When each step of a circuit runs: as late as it can, which is what IBM's devices do."""

from collections.abc import Sequence

from qiskit.transpiler import Target

from qsvt_cutoff.devices.steps import Step


def duration(step: Step, target: Target) -> float:
    """Return a step's length in seconds, or 0 if the target does not give it."""
    if step.name == "delay":
        return step.params[0] * (target.dt or 0.0)
    return getattr(target[step.name].get(step.qubits), "duration", None) or 0.0


def length(steps: Sequence[Step], target: Target) -> float:
    """Return the seconds from a circuit's start to its end."""
    return max((start for start, _ in _times(steps, target)), default=0.0)


def timed(steps: Sequence[Step], target: Target) -> list[Step]:
    """Write out each wait between two steps of a qubit as a delay, in which the qubit decays."""
    if not target.dt:
        return list(steps)
    free: dict[int, float] = {}
    padded = []
    for step, (start, end) in zip(steps, _times(steps, target), strict=True):
        for qubit in step.qubits:
            if (wait := round((free.get(qubit, start) - start) / target.dt)) > 0:
                padded.append(Step("delay", (qubit,), (wait,), step.prepares))
            free[qubit] = end
        padded.append(step)
    return padded


def _times(steps: Sequence[Step], target: Target) -> list[tuple[float, float]]:
    """Return how long before the circuit's end each step starts and ends."""
    clocks: dict[int, float] = {}
    known: dict[object, float] = {}
    times = []
    for step in reversed(steps):
        key = step if step.name == "delay" else step[:2]
        if key not in known:
            known[key] = duration(step, target)
        end = max(clocks.get(qubit, 0.0) for qubit in step.qubits)
        for qubit in step.qubits:
            clocks[qubit] = end + known[key]
        times.append((end + known[key], end))
    return times[::-1]
