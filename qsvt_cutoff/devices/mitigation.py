"""Undo the expected effect of noise, so that the outcome stays ±1 (docs/hardware.md)."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qsvt_cutoff.devices.faults import Faults
from qsvt_cutoff.probes import Probe

# A fault on the data qubits pulls the outcome towards that of the maximally mixed state, and one on
# the Hadamard qubit pulls it to 0. These are the shares of all faults that do either, and that do
# the second: a least-squares fit to 13 states of one and two qubits, on two fake Heron devices.
_EITHER, _TO_ZERO = 0.85, 0.3
# In a long preparation most faults never reach the chosen qubits. Multiplying the faults by k in
# this way multiplies their effect by about k to this power: the best for 12 states on `fake_fez`.
_REACH = 0.7


@dataclass(frozen=True)
class Correction:
    """The prediction that a circuit's mean is `slope` · ideal + `offset`."""

    slope: float = 1.0
    offset: float = 0.0

    @classmethod
    def predict(cls, probe: Probe, faults: Faults, preparation: float, num_qubits: int) -> Self:
        """Return the correction for a probe. It rests on the error rates, and on no spectrum.

        `preparation` is the part of the reported faults that each copy's preparation adds.
        """
        own = max(faults.reported - probe.copies * preparation, faults.reported / 100)
        load = own ** (1 - _REACH) * faults.reported**_REACH
        slope = faults.legible * math.exp(-_EITHER * load)
        if probe.signal.gadget != "dme":  # only a copy that is scrambled acts like another state
            return cls(slope)
        mixed = float(replace(probe, contrast=1.0).response(np.array([0.5**num_qubits]))[0])
        return cls(slope, (faults.legible * math.exp(-_TO_ZERO * load) - slope) * mixed)

    @property
    def contrast(self) -> float:
        """The share of the ideal mean that is expected after `apply`."""
        return self._kept * self.slope

    def apply(self, plus: int, shots: int, rng: np.random.Generator) -> int:
        """Overwrite a random share of the shots with the outcome that cancels the offset."""
        if self.offset > 0:
            return int(rng.binomial(plus, self._kept))
        return plus + int(rng.binomial(shots - plus, 1 - self._kept))

    def bound(self, faults: Faults, contrast: float, *, balanced: bool) -> float:
        """Bound |mean after `apply` − contrast · ideal mean|, whatever a fault does.

        A shot with no fault has the ideal mean, and any other has some mean in [−1, 1]. Readout
        scales both. It also shifts them, unless half of the shots are flipped (`balanced`).
        """
        shift = abs(self.offset) + (0 if balanced else 2 * faults.readout)
        unknown = faults.legible - faults.survival + shift
        return abs(self._kept * faults.survival - contrast) + self._kept * unknown

    @property
    def _kept(self) -> float:
        return 1 / (1 + abs(self.offset))
