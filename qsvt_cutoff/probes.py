"""One Hadamard test and its outcome, as frozen data."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.polynomials.phases import qsp_amplitude
from qsvt_cutoff.signals import Signal
from qsvt_cutoff.signals.base import Schedule

MAX_SHOTS = 2**62  # NumPy draws binomials of 64-bit integers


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
    def bias(self) -> float:
        """A bound on |response − model|."""
        return self.contrast * self.calls * self.signal.bias

    def response(self, eigenvalues: Floats) -> Floats:
        """Return the exact mean outcome at each eigenvalue."""
        return self._read(*self.signal.transfer(np.asarray(eigenvalues, dtype=float)))

    def model(self, eigenvalues: Floats) -> Floats:
        """Return the mean outcome that the estimator assumes."""
        return self._read(*self.signal.model(np.asarray(eigenvalues, dtype=float)))

    def curvature(self, up_to: Floats) -> Floats:
        """Bound the second derivative of `model` on [0, up_to]."""
        return self.contrast * self.signal.curvature(self.calls, up_to)

    def draw(self, shots: int, rng: np.random.Generator) -> list["Instance"]:
        """Return the circuits that realise so many shots: one, unless the signal is random."""
        shares = self.signal.draw(self.calls, shots, rng)
        return [Instance(self, schedule, share) for schedule, share in shares.items()]

    def _read(self, damping: Floats, angle: Floats) -> Floats:
        size = self.contrast * damping**self.calls
        if self.phases:
            return size * getattr(qsp_amplitude(self.phases, angle), self.part)
        return size * (np.cos(angle) if self.part == "real" else -np.sin(angle))


def models(probes: Collection[Probe], eigenvalues: Floats) -> Floats:
    """Return `model` for each probe, as rows. Probes with one signal share its work."""
    calls = {signal: signal.model(eigenvalues) for signal in {probe.signal for probe in probes}}
    return np.array([probe._read(*calls[probe.signal]) for probe in probes])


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


@dataclass(frozen=True)
class Tally:
    """The outcome of a probe's shots: how many gave +1 (the bit 0), and the copies they took.

    `noise` bounds how far device errors can have moved the mean outcome; it is 0 without noise.
    """

    plus: int
    shots: int
    copies: int
    noise: float = 0.0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.plus + other.plus,
            self.shots + other.shots,
            self.copies + other.copies,
            max(self.noise, other.noise),
        )

    @property
    def mean(self) -> float:
        """The mean of the ±1 outcomes."""
        return (2 * self.plus - self.shots) / self.shots


NO_SHOTS = Tally(0, 0, 0)
