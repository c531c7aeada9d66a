"""One Hadamard test, as frozen data."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.polynomials.phases import qsp_amplitude
from qsvt_cutoff.signals import Compensated, Signal
from qsvt_cutoff.signals.base import Schedule


@dataclass(frozen=True)
class Probe:
    """A Hadamard test whose ±1 outcome has the mean ∫ response(λ) dμ.

    With no `phases` it is a moment: one call of `signal`. With phases it is a QSVT circuit, with
    a call between each two. `part` is "real" for ⟨X⟩ of the Hadamard qubit, "imag" for ⟨Y⟩.
    `contrast` scales the response: it is what a noisy engine expects to keep of it.
    """

    signal: Signal
    part: str
    phases: tuple[float, ...] = ()
    contrast: float = 1.0

    one_sided: ClassVar[bool] = False

    @property
    def calls(self) -> int:
        """The number of calls of the signal: the degree, for a QSVT circuit."""
        return len(self.phases) - 1 if self.phases else 1

    @property
    def copies(self) -> float:
        """The mean copies of ρ in one shot, the one that weighs the eigenvalues included."""
        return 1 + self.calls * self.signal.copies

    @property
    def most_copies(self) -> int:
        """The most copies in one shot."""
        return 1 + self.signal.most_copies(self.calls)

    @property
    def time(self) -> float:
        """The total evolution time, which is the response's highest frequency."""
        return self.calls * self.signal.time

    @property
    def bandwidth(self) -> float:
        """The frequency that a grid must resolve."""
        return self.time

    @property
    def power(self) -> int | None:
        """The k for which the response is ±λᵏ, if there is one: see `power_probe`."""
        steps = self.signal.steps
        return steps if replace(self, contrast=1.0) == power_probe(steps) else None

    @property
    def bias(self) -> float:
        """A bound on |response − model|."""
        return self.contrast * self.calls * self.signal.bias

    def response(self, eigenvalues: Floats) -> Floats:
        """Return the exact mean outcome at each eigenvalue."""
        return self.read(*self.signal.transfer(np.asarray(eigenvalues, dtype=float)))

    def model(self, eigenvalues: Floats) -> Floats:
        """Return the mean outcome that the estimator assumes."""
        return self.read(*self.signal.model(np.asarray(eigenvalues, dtype=float)))

    def curvature(self, up_to: Floats) -> Floats:
        """Bound the second derivative of `model` on [0, up_to]."""
        return self.contrast * self.signal.curvature(self.calls, up_to)

    def draw(self, shots: int, rng: np.random.Generator) -> list["Instance"]:
        """Return the circuits that realise so many shots: one, unless the signal is random."""
        shares = self.signal.draw(self.calls, shots, rng)
        return [Instance(self, schedule, share) for schedule, share in shares.items()]

    def read(self, damping: Floats, angle: Floats) -> Floats:
        """Return the mean outcome, given what one call of the signal does."""
        size = self.contrast * damping**self.calls
        if self.phases:
            return size * getattr(qsp_amplitude(self.phases, angle), self.part)
        return size * (np.cos(angle) if self.part == "real" else -np.sin(angle))


def power_probe(power: int) -> Probe:
    """Return the probe for tr ρ^(power + 1): steps of angle π/2 give (−iλ)^power exactly."""
    return Probe(Compensated(math.pi / 2, power), "imag" if power % 2 else "real")


def power_sign(power: int) -> int:
    """Return the sign of that probe's response."""
    return -1 if power % 4 in (1, 2) else 1


@dataclass(frozen=True)
class Instance:
    """One concrete circuit of a probe, and its share of the shots."""

    probe: Probe
    schedule: Schedule
    shots: int

    @property
    def steps(self) -> int:
        """The number of steps in the circuit."""
        return sum(repeats for call in self.schedule for _, repeats in call)

    @property
    def copies(self) -> int:
        """The copies of ρ in one shot."""
        return 1 + self.steps * self.probe.signal.copies_per_step
