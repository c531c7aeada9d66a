"""Rewrite a circuit so that its errors can be multiplied by 3 or 5 (docs/hardware.md)."""

import math
from collections.abc import Sequence

import numpy as np
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import Target

from qsvt_cutoff.devices.noise import Noise
from qsvt_cutoff.devices.steps import GATES, Step, duration, timed

# These are their own inverses, and take Pauli operators to Pauli operators. The first is preferred.
ENTANGLERS = ("cz", "ecr", "cx")
# Pulses fill a wait only if they add at most this share to the decay that the wait has anyway.
_PULSE_SHARE = 0.5
_EULER = OneQubitEulerDecomposer("U3")


def entangler(target: Target) -> str | None:
    """Return the two-qubit gate that folded circuits use, or None if the gates do not suit."""
    if not {"rz", "sx"} <= set(target):
        return None
    return next((name for name in ENTANGLERS if name in target), None)


def merged_pulses(steps: Sequence[Step]) -> list[Step]:
    """Merge the one-qubit gates before each two-qubit gate or measurement into two √X pulses.

    Every two-qubit gate then comes with the same pulses, whatever the angles around it.
    """
    merged: dict[int, np.ndarray] = {}
    result = []
    for step in steps:
        if step.name == "reset":
            merged.pop(step.qubits[0], None)
        elif len(step.qubits) == 1 and step.name != "measure":
            matrix = GATES[step.name].base_class(*step.params).to_matrix()
            merged[step.qubits[0]] = matrix @ merged.get(step.qubits[0], np.eye(2))
            continue
        else:
            for qubit in step.qubits:
                angles = _EULER.angles(merged.pop(qubit)) if qubit in merged else ()
                result += _pulses(qubit, step.prepares, *angles)
        result.append(step)
    return result


def folded(steps: Sequence[Step], preparation: int, measurement: int) -> list[Step]:
    """Repeat each two-qubit gate of `merged_pulses`, and its pulses, an odd number of times.

    The repeats cancel in pairs. The pulses between them make the identity, and let a twirl give
    each repeat its own sign of a coherent error, so that the errors add up and do not interfere.
    """
    result = []
    for step in steps:
        result.append(step)
        if len(step.qubits) == 2:
            again = [pulse for qubit in step.qubits for pulse in _pulses(qubit, step.prepares)]
            result += [*again, step] * ((preparation if step.prepares else measurement) - 1)
    return result


def decoupled(
    steps: Sequence[Step], noise: Noise, preparation: int, measurement: int
) -> list[Step]:
    """Put pairs of X pulses into the long waits of a folded circuit, to cancel slow dephasing.

    A wait gets one pair for each repeat of the gates, so its pulses are folded like them. Other
    waits are left to the device: the result has no delay but those between these pulses.
    """
    target = noise.target
    if not {"x", "delay"} <= set(target):
        return list(steps)
    grain = math.lcm(target.pulse_alignment, target.acquire_alignment)
    result, busy = [], set[int]()
    for step in timed(steps, target):
        if step.name != "delay":
            result.append(step)
            (busy.difference_update if step.name == "reset" else busy.update)(step.qubits)
            continue
        pairs = preparation if step.prepares else measurement
        flip = step._replace(name="x", params=())
        pulse = round(duration(flip, target) / target.dt)
        gap = (step.params[0] // pairs - 2 * pulse) // (4 * grain) * grain
        added = 2 * pairs * noise.expected_faults([flip])
        cheap = added <= _PULSE_SHARE * noise.expected_faults([step])
        if cheap and gap >= max(target.min_length, 1) and step.qubits[0] in busy:
            wait, turn = step._replace(params=(gap,)), Step("rz", step.qubits, (0.0,))
            result += [wait, turn, flip, wait] * (2 * pairs)
    return result


def _pulses(
    qubit: int, prepares: bool, theta: float = 0.0, phi: float = 0.0, lam: float = 0.0
) -> list[Step]:
    """Return U(θ, φ, λ) in the gates of a device. An `rz` is no pulse, and has no error."""
    turns = [Step("rz", (qubit,), (a,), prepares) for a in (lam, theta + math.pi, phi + math.pi)]
    root = Step("sx", (qubit,), (), prepares)
    return [turns[0], root, turns[1], root, turns[2]]
