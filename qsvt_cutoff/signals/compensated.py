"""Density matrix exponentiation with few, large steps, modelled by its exact response."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.signals.base import QSVT_ANGLE, Signal, time_ladder

# Up to this many steps every step count is on offer, each at several angles.
_SHALLOW = 8


@dataclass(frozen=True)
class Compensated(Signal):
    """Each step multiplies the Hadamard test by cos Δ − iλ sin Δ · X, with Δ = `step`.

    K steps that reach the time T keep the amplitude e^{−T²/2K}, so copies over squared amplitude
    is least at K = T².
    """

    name = "compensated"

    @classmethod
    def evolution(cls, time: float, tolerance: float) -> Self:
        # |(1 − iλT/K)^K − e^{−iλT}| ≤ e^{T²/2K} − 1
        steps = math.ceil(time**2 / (2 * math.log1p(tolerance)))
        return cls(math.atan(time / steps), steps)

    @classmethod
    def for_qsvt(cls, degree: float, tolerance: float, time: float = QSVT_ANGLE) -> Self:
        steps = math.ceil(degree * time**2)
        return cls(time / steps, steps)

    @classmethod
    def candidates(cls, reach: float, max_steps: float, tolerance: float) -> Iterator[Self]:
        yield cls(math.pi / 2, 1)  # the swap test
        deep = {round(time**2) for time in time_ladder(reach) if time**2 > _SHALLOW}
        for steps in sorted({int(min(k, max_steps)) for k in {*range(2, _SHALLOW + 1), *deep}}):
            if steps < 2:
                continue
            # At the cap on depth, wider angles are the only way to reach later times.
            widths = (0.7, 1, 1.4, 2) if steps <= _SHALLOW else (1,)
            for width in (0.7, 1, 1.4, 2, 2.5, 3) if steps == max_steps else widths:
                yield cls(math.atan(width / math.sqrt(steps)), steps)
            if steps <= _SHALLOW:
                yield cls(math.pi / 2, steps)

    def transfer(self, eigenvalues: Floats) -> tuple[Floats, Floats]:
        return step_transfer(self, eigenvalues)

    def eigenvalues(self, angles: Floats) -> Floats:
        return np.tan((angles - self.offset) / self.steps) / math.tan(self.step)

    @property
    def time(self) -> float:
        return self.steps * math.sin(self.step)


def step_transfer(signal: Signal, eigenvalues: Floats) -> tuple[Floats, Floats]:
    """Return the modulus and minus the argument of (cos Δ − iλ sin Δ)^steps · e^{−i·offset}."""
    steps, cos, sin = signal.steps, math.cos(signal.step), math.sin(signal.step)
    # One step keeps the squared modulus 1 − lost = cos² + λ² sin². Of the two forms, log1p is exact
    # over billions of small steps, and hypot where a step keeps almost nothing.
    lost = (1 - eigenvalues) * (1 + eigenvalues) * sin**2
    if sin**2 < 0.5:
        damping = np.exp(steps / 2 * np.log1p(-lost))
    else:
        little = np.exp(steps / 2 * np.log1p(-np.minimum(lost, 0.5)))
        damping = np.where(lost < 0.5, little, np.hypot(cos, eigenvalues * sin) ** steps)
    return damping, steps * np.arctan2(eigenvalues * sin, cos) + signal.offset
