"""Pauli tomography and randomised measurements of one copy, on a simulated device."""

import functools
import math

import numpy as np
from qiskit import ClassicalRegister
from scipy.special import entr

from benchmarks.mismatch import TrueDevice
from benchmarks.tomography import linear_inversion, nearest_spectrum
from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.devices.billing import SUB_JOB_SECONDS, execution_seconds
from qsvt_cutoff.devices.compile import routed
from qsvt_cutoff.devices.device import Device
from qsvt_cutoff.devices.steps import Step, length, timed
from qsvt_cutoff.states import State

# As many instances as the package ever runs, and each is granted the errors of the best.
INSTANCES = 8
# The random bases of one job. Brydges et al. (arXiv 1806.05747) took as many.
BASES = 500
# The angles of rz, √X, rz, √X that turn Z, X and Y to Z.
_TURNS = np.array([[0, math.pi], [math.pi, 1.5 * math.pi], [math.pi / 2, 1.5 * math.pi]])


def prepared_steps(state: State, host: Device) -> list[Step]:
    """Return the state's circuit on the device's best qubits, with its measurements."""
    circuit = state.preparation().circuit.copy()
    circuit.add_register(bits := ClassicalRegister(state.num_qubits, "sites"))
    circuit.measure(range(state.num_qubits), bits)
    return routed(circuit, host).steps


class SingleCopy:
    """The exact outcomes in all 3ⁿ Pauli settings. Both methods know the readout errors."""

    def __init__(self, steps: list[Step], host: Device, device: TrueDevice) -> None:
        read = sorted((step for step in steps if step.name == "measure"), key=lambda s: s.params)
        turned, self._size = [step for step in steps if step.name != "measure"], len(read)
        for site, step in enumerate(read):
            for angles in _TURNS[np.arange(3**self._size) // 3**site % 3].T:
                turned += [Step("rz", step.qubits, (angles,)), Step("sx", step.qubits)]
        chances = device.chances(timed(turned + read, host.target)).astype(float)
        self._chances = chances / chances.sum(axis=1, keepdims=True)
        self._shot_seconds = execution_seconds(host, length(turned + read, host.target))
        assert device.noise is not None
        flips = [device.noise.misread(step.qubits[0]) for step in read]
        self._undo = [np.linalg.inv([[1 - up, down], [up, 1 - down]]) for up, down in flips]

    def tomography(self, seconds: float, alpha: float, rng: np.random.Generator) -> list[float]:
        """Return each cut's entropy in bits, from equal shots in every setting."""
        shots = max(self._shots(seconds) // len(self._chances), 1)
        return self._entropies(rng.multinomial(shots, self._chances), alpha)

    def randomised(self, seconds: float, alpha: float, rng: np.random.Generator) -> list[float]:
        """Return the same from random Pauli bases.

        Order 2 takes pairs of shots in one basis, and any other the mean classical shadow.
        """
        bases, shots = rng.integers(len(self._chances), size=BASES), self._shots(seconds) // BASES
        counts = rng.multinomial(shots, self._chances[bases])
        if alpha != 2:
            pooled = np.zeros_like(self._chances)
            np.add.at(pooled, bases, counts)
            # Each setting's shots are averaged first, which spares the noise of the draw of bases.
            return self._entropies(pooled / np.maximum(pooled.sum(axis=1, keepdims=True), 1), alpha)
        found = []
        for cut in range(1, self._size + 1):
            own = counts.reshape(BASES, -1, 2**cut).sum(axis=1)
            each = [undo.T @ [[2, -1], [-1, 2]] @ undo for undo in self._undo[:cut]]
            kernel = functools.reduce(np.kron, each[::-1])
            pairs = np.sum(own @ kernel * own, axis=1) - own @ np.diag(kernel)
            found.append(-math.log2(np.clip(pairs.mean() / shots / (shots - 1), 0.5**cut, 1)))
        return found

    def _shots(self, seconds: float) -> int:
        return int(INSTANCES * (seconds - SUB_JOB_SECONDS) / self._shot_seconds)

    def _entropies(self, counts: np.ndarray, alpha: float) -> list[float]:
        rho = linear_inversion(counts @ functools.reduce(np.kron, self._undo[::-1]).T)
        sides = [2**cut for cut in range(1, self._size + 1)]
        parts = [np.einsum("aiaj->ij", rho.reshape(len(rho) // n, n, -1, n)) for n in sides]
        return [entropy(nearest_spectrum(part), alpha) for part in parts]


def entropy(spectrum: Floats, alpha: float) -> float:
    """Return the entropy of order 1 or 2, in bits."""
    return float(entr(spectrum).sum() if alpha == 1 else -np.log(spectrum @ spectrum)) / math.log(2)
