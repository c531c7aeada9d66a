"""The simulators of a Rényi-2 profile: Bell measurements on two copies, read at every cut."""

import functools
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.engines.base import Engine, JobLog, draw_plus
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import BellMeasurement, Counts, Probe
from qsvt_cutoff.states import State

# The singlets' joint distribution takes a density matrix, and Aer a state vector of both copies.
_MATRIX_QUBITS, _AER_QUBITS, _AER_SHOTS = 10, 24, 1e7
_PAULIS = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1j, -1j, 0], [1, 0, 0, -1]])
# The projectors on a site's triplet and singlet, as sums of II, XX, YY and ZZ.
_PROJECTORS = np.array([[3, 1, 1, 1], [1, -1, -1, -1]]) / 4


class BellEngine(Engine):
    """A cut with an odd number of singlets has the outcome +1, as in the swap test's probe."""

    @abstractmethod
    def odd(self, shots: int, rng: np.random.Generator) -> Sequence[int]:
        """Return, for each cut, how many of the shots give +1."""

    def run(
        self,
        probes: Sequence[Probe],
        shots: Sequence[int],
        rng: np.random.Generator,
        log: JobLog,
    ) -> list[Counts]:
        return [BellMeasurement().of_cuts(shots[0], np.array(self.odd(shots[0], rng)))]


class SpectralBell(BellEngine):
    """Draws each cut's count from its exact purity. It leaves out how the cuts are correlated."""

    name = "spectral"

    @property
    def caveat(self) -> str | None:
        return next((cut.caveat for cut in self._cuts if cut.caveat), None)

    def odd(self, shots: int, rng: np.random.Generator) -> list[int]:
        spectra = (cut.spectrum() for cut in self._cuts)
        return [
            draw_plus(-float(s.values * s.multiplicities @ s.values), shots, rng) for s in spectra
        ]

    @functools.cached_property
    def _cuts(self) -> list[State]:
        return self.inputs.state.cuts()


class FusedBell(BellEngine):
    """Draws which sites are singlets from the exact joint distribution."""

    name = "fused"

    def __init__(self, inputs: StateAndGenerator, options: Options) -> None:
        super().__init__(inputs, options)
        if (size := inputs.state.num_qubits) > _MATRIX_QUBITS:
            raise InputError(
                f"the fused engine holds a profile of {_MATRIX_QUBITS} qubits, not {size}: "
                "use --engine spectral"
            )
        self._chances = singlet_chances(inputs.state.density_matrix())

    def odd(self, shots: int, rng: np.random.Generator) -> list[int]:
        singlets = np.arange(len(self._chances))[:, None] >> np.arange(self.inputs.state.num_qubits)
        return rng.multinomial(shots, self._chances) @ (np.cumsum(singlets & 1, axis=1) % 2)


class AerBell(BellEngine):
    """Runs the circuit itself, gate by gate."""

    name = "aer"

    def __init__(self, inputs: StateAndGenerator, options: Options) -> None:
        from qsvt_cutoff.circuits.shallow import shift_test  # Qiskit is slow to import

        super().__init__(inputs, options)
        self._circuit = shift_test(inputs, 2)
        if (width := self._circuit.num_qubits) > _AER_QUBITS:
            raise InputError(
                f"two copies of this state take {width} qubits, and Aer holds {_AER_QUBITS}: "
                "leave --engine at auto"
            )

    def check(self, probes: Sequence[Probe], shots: Sequence[int]) -> None:
        if sum(shots) > _AER_SHOTS:
            raise InputError(
                f"this profile needs {sum(shots):.1e} more shots, and Aer runs {_AER_SHOTS:.0e} "
                "at a time: raise --epsilon, or leave --engine at auto"
            )

    def odd(self, shots: int, rng: np.random.Generator) -> list[int]:
        from qiskit import transpile
        from qiskit_aer import AerSimulator

        aer = AerSimulator(method="statevector", seed_simulator=int(rng.integers(2**62)))
        circuit = transpile(self._circuit, aer, optimization_level=0)
        counts = aer.run(circuit, shots=shots).result().get_counts().int_outcomes()
        sites = np.array([*counts])[:, None] >> 2 * np.arange(self.inputs.state.num_qubits) & 3
        return [*counts.values()] @ (np.cumsum(sites == 3, axis=1) % 2)


def singlet_chances(rho: np.ndarray) -> Floats:
    """Return the chance of each set of sites at which two copies are singlets; site j is bit j."""
    size = len(rho).bit_length() - 1
    tensor = rho.reshape((2,) * 2 * size).transpose(np.arange(2 * size).reshape(2, -1).T.ravel())
    for matrix in (_PAULIS, _PROJECTORS):
        for _ in range(size):  # each turn takes the first qubit's axis, and puts it last
            tensor = tensor.reshape(4, -1).T @ matrix.T
        tensor = tensor.real**2 if matrix is _PAULIS else tensor.ravel()
    # Rounding hides the last bits, in which machines differ.
    chances = np.maximum(tensor.round(13), 0)
    return chances / chances.sum()
