"""Z rotations as Clifford+T sequences, by Ross and Selinger's gridsynth (arXiv 1403.2975)."""

import functools
import math

import numpy as np
from qiskit import QuantumCircuit
from qiskit.synthesis import gridsynth_rz
from qiskit.transpiler.passes import SubstitutePi4Rotations

T_ANGLE = math.pi / 4
# An angle this near to a multiple of π/4 is that multiple, but for rounding.
_ROUNDING = 1e-13
# A product of 400 gates in doubles is too rough to check a finer precision than this.
_CHECKABLE = 1e-12
# So many distinct rotations take about ten seconds to synthesise.
MOST_SYNTHESISED = 1000


def is_exact(angle: float) -> bool:
    """Return whether a rotation is a Clifford gate, or one T gate and a Clifford."""
    return abs(math.remainder(angle, T_ANGLE)) <= _ROUNDING


@functools.lru_cache(maxsize=4 * MOST_SYNTHESISED)
def synthesised(angle: float, precision: float) -> QuantumCircuit:
    """Return RZ(angle) to `precision` in the operator norm, up to a global phase."""
    angle = math.remainder(angle, 2 * math.pi)
    if is_exact(angle):
        circuit = QuantumCircuit(1)
        circuit.rz(round(angle / T_ANGLE) * T_ANGLE, 0)
        return SubstitutePi4Rotations()(circuit)
    # gridsynth stays within half of what it is asked for, which saves three T gates if checked.
    if precision >= _CHECKABLE:
        circuit = gridsynth_rz(angle, 2 * precision)
        if _distance(circuit, angle) <= precision:
            return circuit
    return gridsynth_rz(angle, precision)


class TCounter:
    """Counts the T gates of rotations at one precision.

    Their number hardly depends on the angle. So past `MOST_SYNTHESISED` distinct rotations, each
    new one is counted as the mean of those, and `estimated` is set; unless it is to be `exact`.
    """

    def __init__(self, precision: float, *, exact: bool = False) -> None:
        self.precision, self.estimated, self._exact = precision, False, exact
        self._known: dict[float, int] = {}
        self._sum = 0

    def __call__(self, angle: float) -> int:
        if is_exact(angle):
            return round(angle / T_ANGLE) % 2
        if angle not in self._known:
            if len(self._known) >= MOST_SYNTHESISED and not self._exact:
                self.estimated = True
                return round(self._sum / len(self._known))
            gates = synthesised(angle, self.precision).count_ops()
            self._known[angle] = gates.get("t", 0) + gates.get("tdg", 0)
            self._sum += self._known[angle]
        return self._known[angle]


def _distance(circuit: QuantumCircuit, angle: float) -> float:
    """Return the distance from RZ(angle), at the best global phase."""
    error = np.diag(np.exp([0.5j * angle, -0.5j * angle]))
    for gate in reversed(circuit.data):
        error = error @ gate.matrix
    error /= np.sqrt(np.linalg.det(error))
    return float(min(np.linalg.norm(error - sign * np.eye(2), 2) for sign in (1, -1)))
