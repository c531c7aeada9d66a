"""A Clifford circuit's state, by the Pauli operators that stabilise it.

The state of m qubits is the even mixture on the space that their own stabilisers fix. If those have
k generators, its spectrum is flat, with rank 2^(m − k) (Fattal et al., quant-ph/0406168).
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import Pauli

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.programs.channels import paulis
from qsvt_cutoff.states.simulation.ordering import IndependentPart
from qsvt_cutoff.states.spectrum import Spectrum

# Gates count as Clifford while their distances add up to less than this. It allows for the rounding
# of printed angles, and is added to the error bound.
_ROUNDING = 1e-6
_BLOCK_WIRES = 3
_Z = 2  # The digit of Z in `paulis`.


@dataclass(frozen=True)
class Tableau:
    """Generator g is −1 to the `signs[g]`, times the Pauli `digits[w, g]` on each of `wires`."""

    wires: list[int]
    digits: NDArray
    signs: NDArray
    error: float

    @staticmethod
    def of(part: IndependentPart) -> "Tableau | None":
        """Run the part, or return None if one of its blocks is not a Clifford gate."""
        row = {wire: index for index, wire in enumerate(part.wires)}
        digits, signs = _Z * np.eye(len(row), dtype=np.uint8), np.zeros(len(row), dtype=bool)
        error = 0.0
        for wires, matrix, _ in part.blocks:
            if len(wires) > _BLOCK_WIRES:
                return None
            images, flips, distance = _action(matrix.tobytes(), len(wires))
            if (error := error + distance) > _ROUNDING:
                return None
            before = sum(digits[row[wire]] << 2 * i for i, wire in enumerate(reversed(wires)))
            signs ^= flips[before]
            for i, wire in enumerate(reversed(wires)):
                digits[row[wire]] = images[before] >> 2 * i & 3
        return Tableau(part.wires, digits, signs, error)

    def spectrum(self, system: Sequence[int]) -> Spectrum:
        """Return the spectrum of the wires `system`."""
        # The products that are trivial on the system are the stabilisers of the other side.
        rank = 2.0 ** (len(self.wires) - len(system) - len(self._trivial_on(system)))
        return Spectrum.of([1 / rank], [rank])

    def density_matrix(self, system: Sequence[int]) -> Complexes:
        """Return the state of the wires `system`, with the first one least significant."""
        rows = [self.wires.index(wire) for wire in system]
        matrix = np.eye(2 ** len(system), dtype=complex)
        for members in self._trivial_on(sorted(set(self.wires).difference(system))):
            factors = (self._generator(g) for g in range(len(self.wires)) if members >> g & 1)
            whole = functools.reduce(Pauli.dot, factors)
            own = Pauli((whole.z[rows], whole.x[rows], whole.phase))
            matrix += own.to_matrix(sparse=True) @ matrix
        return matrix / np.trace(matrix)

    def _generator(self, index: int) -> Pauli:
        digits = self.digits[:, index]
        return Pauli((digits >> 1 == 1, digits & 1 == 1, 2 * int(self.signs[index])))

    def _trivial_on(self, wires: Sequence[int]) -> list[int]:
        """Return a basis of the products that leave `wires` alone, as sets of generators."""
        digits = self.digits[np.isin(self.wires, wires)]
        pivots: dict[int, tuple[int, int]] = {}
        found = []
        for index, column in enumerate(np.vstack([digits & 1, digits >> 1]).T):
            bits, members = int.from_bytes(np.packbits(column).tobytes()), 1 << index
            while pivot := pivots.get(bits.bit_length()):
                bits, members = bits ^ pivot[0], members ^ pivot[1]
            if bits:
                pivots[bits.bit_length()] = bits, members
            else:
                found.append(members)
        return found


@functools.lru_cache(maxsize=4096)
def _action(entries: bytes, count: int) -> tuple[NDArray, NDArray, float]:
    """Return each Pauli's nearest image under a gate, the changes of sign, and the worst miss."""
    basis, matrix = paulis(count), np.frombuffer(entries, dtype=complex).reshape(2**count, -1)
    turned = (matrix @ basis @ matrix.conj().T).reshape(len(basis), -1)
    parts = (turned @ basis.reshape(len(basis), -1).conj().T).real / 2**count
    images, every = np.abs(parts).argmax(axis=1), np.arange(len(basis))
    flips = parts[every, images] < 0
    parts[every, images] = 0
    return images.astype(np.uint8), flips, float(np.linalg.norm(parts, axis=1).max())
