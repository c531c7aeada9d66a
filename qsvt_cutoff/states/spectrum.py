"""The eigenvalues of a state."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from qsvt_cutoff.arrays import Complexes, Floats
from qsvt_cutoff.programs.subsystems import ROUNDING


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The distinct non-zero eigenvalues, largest first, with Σ values · multiplicities = 1.

    Multiplicities are floats, because they can pass 2⁶³. The `caveat` is a sentence if the values
    rest on a truncation that could matter.
    """

    values: Floats
    multiplicities: Floats
    caveat: str | None = None

    def __post_init__(self) -> None:
        self.values.flags.writeable = self.multiplicities.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Spectrum)
            and np.array_equal(self.values, other.values)
            and np.array_equal(self.multiplicities, other.multiplicities)
        )

    def padded(self, dimension: int) -> Floats:
        """Return every eigenvalue of a state of this dimension, with repeats and zeros."""
        values = np.repeat(self.values, self.multiplicities.astype(int))
        return np.pad(values, (0, dimension - len(values)))

    @classmethod
    def of(cls, values: ArrayLike, multiplicities: ArrayLike = 1.0, floor: float = 0.0) -> Self:
        """Drop the values up to `floor`, merge those that are equal, and normalise."""
        listed = np.asarray(values, dtype=float)
        counts = np.broadcast_to(np.asarray(multiplicities, dtype=float), listed.shape)
        kept = (listed > floor) & (counts > 0)
        negated, group = np.unique(-listed[kept], return_inverse=True)
        merged = np.bincount(group, counts[kept]).astype(float)
        return cls(negated / np.sum(negated * merged), merged)


def factor_spectrum(factor: Complexes) -> Spectrum:
    """Return the spectrum of AA†, from the smaller of AA† and A†A."""
    wide = factor if factor.shape[0] <= factor.shape[1] else factor.T
    return Spectrum.of(np.linalg.eigvalsh(wide @ wide.conj().T), floor=ROUNDING)
