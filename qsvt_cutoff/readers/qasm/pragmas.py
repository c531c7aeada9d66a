"""Braket's pragmas. Those for noise and for a matrix change the state, so none may be skipped."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff import limits
from qsvt_cutoff.programs.channels import channel, paulis
from qsvt_cutoff.programs.program import Op
from qsvt_cutoff.readers.grammar import evaluate

_ACTION = re.compile(r"braket\s+(?:noise\s+(\w+)|(unitary))\s*\((.*)\)([^()]*)")
# A matrix that was printed with six digits is unitary to about this.
_UNITARY = 1e-5


def _errors(num_qubits: int, chances: dict[int, float]) -> NDArray:
    """Pauli errors with these chances, by their index in `paulis`."""
    weights = np.sqrt([max(0, 1 - sum(chances.values())), *chances.values()])
    return weights[:, None, None] * paulis(num_qubits)[[0, *chances]]


def _damping(rate: float, ground: float = 1.0) -> NDArray:
    down = np.sqrt(np.array([[[1, 0], [0, 1 - rate]], [[0, rate], [0, 0]]]))
    return np.concatenate([np.sqrt(ground) * down, np.sqrt(1 - ground) * down[:, ::-1, ::-1]])


_NOISE: dict[str, Callable[..., NDArray]] = {
    "bit_flip": lambda p: _errors(1, {1: p}),
    "phase_flip": lambda p: _errors(1, {2: p}),
    "pauli_channel": lambda x, y, z: _errors(1, {1: x, 3: y, 2: z}),
    "depolarizing": lambda p: _errors(1, dict.fromkeys(range(1, 4), p / 3)),
    "two_qubit_depolarizing": lambda p: _errors(2, dict.fromkeys(range(1, 16), p / 15)),
    "two_qubit_dephasing": lambda p: _errors(2, dict.fromkeys((2, 8, 10), p / 3)),
    "amplitude_damping": _damping,
    "generalized_amplitude_damping": _damping,
    "phase_damping": lambda rate: np.sqrt([[[1, 0], [0, 1 - rate]], [[0, 0], [0, rate]]]),
}


def pragma_ops(command: str, resolve: Callable[[str], tuple[int, ...]]) -> list[Op]:
    """Return what a pragma does to the state. `resolve` finds the qubits in a list of operands."""
    if re.match(r"\s*braket\s+(result|verbatim)\b", command):
        return []
    action = _ACTION.fullmatch(command.strip())
    if not action or (name := action[1] or action[2]) not in (*_NOISE, "kraus", "unitary"):
        raise ValueError(f"this pragma is not known; the noise is kraus, {', '.join(_NOISE)}")
    qubits = resolve(action[4])[::-1]  # Braket's first qubit is the most significant.
    values = np.asarray(evaluate(f"[{action[3]}]"))
    if name == "kraus":
        return [channel(values, qubits)]
    if name in _NOISE:
        if values.ndim > 1 or values.imag.any() or not ((values >= 0) & (values <= 1)).all():
            raise ValueError(f"{name} takes probabilities, from 0 to 1")
        return [channel(_NOISE[name](*values.real), qubits)]
    limits.require(len(qubits), limits.SYNTHESIS_QUBITS // 2, "qubits in one matrix")
    if values.shape != (1, 2 ** len(qubits), 2 ** len(qubits)):
        raise ValueError("the matrix does not match the number of qubits")
    left, norms, right = np.linalg.svd(values[0])
    if np.abs(norms - 1).max() > _UNITARY:
        raise ValueError("the matrix is not unitary")
    return [Op.holding("unitary", qubits, left @ right)]
