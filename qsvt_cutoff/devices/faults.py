"""How likely a compiled circuit is to go wrong, if its steps fail independently."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from qsvt_cutoff.devices.noise import Noise
from qsvt_cutoff.devices.steps import Step


@dataclass(frozen=True)
class Faults:
    """`reported` and `allowed` are −log of the chance that no step fails.

    The first counts the errors that the backend reports, and the second adds those that it hides.
    `readout` is the mean chance of a wrong reading.
    """

    reported: float = 0.0
    allowed: float = 0.0
    readout: float = 0.0

    @classmethod
    def of(cls, steps: Sequence[Step], noise: Noise | None) -> Self:
        """Add up the faults of a circuit's light cone."""
        if noise is None:
            return cls()
        reported = sum(_load(noise.fault(step)) for step in steps)
        hidden = sum(_load(noise.hidden_fault(step)) for step in steps)
        return cls(reported, reported + hidden, float(sum(noise.misread(steps[-1].qubits[0]))) / 2)

    @property
    def legible(self) -> float:
        """The share of the signal that readout keeps."""
        return max(1 - 2 * self.readout, 0.0)

    @property
    def survival(self) -> float:
        """The share of the signal that is sure to be left."""
        return self.legible * math.exp(-self.allowed)


def _load(fault: float) -> float:
    return -math.log(max(1 - fault, 1e-12))  # a dead coupler reports the error 1
