"""What the shots of one circuit gave."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple, Self

MAX_SHOTS = 2**62  # NumPy draws binomials of 64-bit integers


class Bracket(NamedTuple):
    """A mean lies between `low` and `high`, but for shot noise of standard error `error`."""

    low: float
    high: float
    error: float

    @property
    def middle(self) -> float:
        """The estimate of the mean."""
        return (self.low + self.high) / 2

    def interval(self, failure_probability: float) -> tuple[float, float]:
        """Return the normal confidence interval."""
        reach = -NormalDist().inv_cdf(failure_probability / 2) * self.error
        return self.low - reach, self.high + reach

    def times(self, factor: float) -> "Bracket":
        """Return the bracket of a multiple of the mean."""
        low, high = sorted((float(factor * self.low), float(factor * self.high)))
        return Bracket(low, high, float(abs(factor) * self.error))

    def pooled(self, other: "Bracket", share: float) -> "Bracket":
        """Return the weighted mean with an independent bracket, which has the weight `share`."""
        ours, theirs = self.times(1 - share), other.times(share)
        error = math.hypot(ours.error, theirs.error)
        return Bracket(ours.low + theirs.low, ours.high + theirs.high, error)


class Reading(NamedTuple):
    """What a noisy device's shots say of a probe's mean outcome, at full contrast.

    `ideal` is extrapolated to no noise. `widened` allows each fault to give any outcome.
    `prepared` is that of the copies as the device made them, and None without mitigation.
    """

    ideal: Bracket
    widened: Bracket
    prepared: Bracket | None = None

    def times(self, factor: float) -> "Reading":
        """Return the reading of a multiple of the mean."""
        return Reading(*(bracket.times(factor) for bracket in self if bracket))

    def pooled(self, other: "Reading", share: float) -> "Reading":
        """Return the weighted mean with an independent reading, which has the weight `share`."""
        return Reading(*(a.pooled(b, share) for a, b in zip(self, other, strict=True) if a and b))


@dataclass(frozen=True)
class Tally:
    """The outcome of a probe's shots: how many gave +1 (the bit 0), and the copies they took.

    Errors leave the mean outcome within `noise` of `fault_free` times the ideal one. Without
    errors these are 0 and 1.
    In a profile, `cuts` has `plus` for the first 1, 2, … qubits. A noisy device gives `readings`:
    one, or one for each cut. If it corrects them, `plus` is the count that has the corrected mean.
    `shallow` says that a moment was measured site by site, with no ancilla.
    """

    plus: int
    shots: int
    copies: int
    noise: float = 0.0
    cuts: tuple[int, ...] = ()
    readings: tuple[Reading, ...] = ()
    shallow: bool = False
    fault_free: float = 1.0

    def __add__(self, other: "Tally") -> "Tally":
        if not (self.shots and other.shots):
            return self if self.shots else other
        share = other.shots / (self.shots + other.shots)
        return Tally(
            self.plus + other.plus,
            self.shots + other.shots,
            self.copies + other.copies,
            max(self.noise, other.noise),
            tuple(a + b for a, b in zip(self.cuts, other.cuts, strict=False)),
            tuple(a.pooled(b, share) for a, b in zip(self.readings, other.readings, strict=False)),
            other.shallow,
            other.fault_free,  # it depends on the circuit alone
        )

    @property
    def mean(self) -> float:
        """The mean of the ±1 outcomes."""
        return (2 * self.plus - self.shots) / self.shots

    @property
    def shift(self) -> float:
        """A bound on how far errors have moved the mean outcome."""
        return self.noise + (1 - self.fault_free)

    @property
    def corrected(self) -> Reading | None:
        """The reading that `plus` stands for, if it is no true count."""
        return self.readings[-1] if self.readings and self.readings[-1].prepared else None

    def to_dict(self) -> dict[str, Any]:
        """Return the tally as JSON values, without the fields that only some runs fill."""
        rare = ("cuts", "readings", "shallow")
        data = {name: value for name, value in vars(self).items() if value or name not in rare}
        if self.fault_free == 1:
            del data["fault_free"]
        if self.readings:
            data["readings"] = [reading._asdict() for reading in self.readings]
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Invert `to_dict`."""
        readings = tuple(map(_reading, data.get("readings", ())))
        return cls(**{**data, "cuts": tuple(data.get("cuts", ())), "readings": readings})


class Precision(NamedTuple):
    """What a noisy device expects of a probe. It bears on the choice of shots alone.

    Shots come in multiples of `unit`, and each takes `price` of the budget. N of them give a
    bracket of half-width `bias` times the mean, with the error `spread`/√N.
    """

    unit: int
    price: float
    spread: float
    bias: float


NO_SHOTS = Tally(0, 0, 0)


def _reading(data: Mapping[str, Sequence[float] | None]) -> Reading:
    return Reading(**{name: Bracket(*ends) for name, ends in data.items() if ends})
