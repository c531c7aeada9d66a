"""Density matrix exponentiation after Lloyd, Mohseni and Rebentrost: many small steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.signals.base import QSVT_ANGLE, Signal, time_ladder
from qsvt_cutoff.signals.compensated import step_transfer


@dataclass(frozen=True)
class Plain(Signal):
    """The steps are taken for the exact evolution, and their error is paid for as a bias."""

    name = "plain"

    @classmethod
    def evolution(cls, time: float, tolerance: float) -> Self:
        # The least K with T²/2K + T³/6K² ≤ tolerance.
        root = time**2 / 2 + math.sqrt(time**4 / 4 + 2 * tolerance * time**3 / 3)
        steps = math.ceil(root / (2 * tolerance))
        return cls(time / steps, steps)

    @classmethod
    def for_qsvt(cls, degree: float, tolerance: float, time: float = QSVT_ANGLE) -> Self:
        return cls.evolution(time, tolerance / degree)

    @classmethod
    def candidates(cls, reach: float, max_steps: float, tolerance: float) -> Iterator[Self]:
        # A probe with a small coefficient can afford more bias, so offer several.
        levels = [tolerance * 4.0**power for power in range(-3, 2)]
        return (cls.evolution(time, level) for time in time_ladder(reach) for level in levels)

    def transfer(self, eigenvalues: Floats) -> tuple[Floats, Floats]:
        return step_transfer(self, eigenvalues)

    def model(self, eigenvalues: Floats) -> tuple[Floats, Floats]:
        return np.ones_like(eigenvalues), self.time * eigenvalues + self.offset

    @property
    def bias(self) -> float:
        # |cos Δ − cos λΔ| ≤ Δ²/2 and |sin λΔ − λ sin Δ| ≤ Δ³/6, and the errors of steps add.
        return self.steps * (self.step**2 / 2 + self.step**3 / 6)
