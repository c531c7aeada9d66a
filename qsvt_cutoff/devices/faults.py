"""The fault model: what noise is expected to do to a circuit's outcome, and the most it can do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from qsvt_cutoff.devices.noise import Noise
from qsvt_cutoff.devices.steps import Step

# Not every fault reaches the outcome: a depolarised pair of data qubits still passes the swap test
# half of the time. This share of them does, as benchmarks/noise.py measures on random states.
_HARM = 0.6


@dataclass(frozen=True)
class Faults:
    """`reported` and `allowed` are −log of the chance that no step fails.

    The first counts the errors that the backend reports, and the second adds those that it hides.
    `readout` is the mean chance of a wrong reading.
    """

    reported: float
    allowed: float
    readout: float

    @classmethod
    def of(cls, steps: Sequence[Step], noise: Noise) -> Self:
        """Add up the faults of a circuit's light cone."""
        reported = sum(_load(noise.fault(step)) for step in steps)
        hidden = sum(_load(noise.hidden_fault(step)) for step in steps)
        return cls(reported, reported + hidden, sum(noise.misread(steps[-1].qubits[0])) / 2)

    @property
    def survival(self) -> float:
        """The share of the signal that is sure to be left."""
        return self._legible * math.exp(-self.allowed)

    @property
    def contrast(self) -> float:
        """The share of the signal that is expected to be left."""
        return self._legible * math.exp(-_HARM * self.reported)

    def bound(self, contrast: float, *, balanced: bool) -> float:
        """Bound |mean outcome − contrast · ideal mean|.

        A shot with no fault has the ideal mean, and any other has some mean in [−1, 1]. Readout
        scales both. It also adds an offset, unless half of the shots are flipped (`balanced`).
        """
        junk = self._legible - self.survival
        return abs(self.survival - contrast) + junk + (0 if balanced else 2 * self.readout)

    @property
    def _legible(self) -> float:
        return max(1 - 2 * self.readout, 0.0)


def _load(fault: float) -> float:
    return -math.log(max(1 - fault, 1e-12))  # a dead coupler reports the error 1
