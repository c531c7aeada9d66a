"""What the shots of one circuit gave."""

from dataclasses import dataclass, replace
from typing import NamedTuple

MAX_SHOTS = 2**62  # NumPy draws binomials of 64-bit integers


class Bias(NamedTuple):
    """A machine's errors leave the mean outcome within `noise` of `fault_free` × the ideal one."""

    noise: float = 0.0
    fault_free: float = 1.0

    @property
    def shift(self) -> float:
        """A bound on how far the errors have moved the mean outcome."""
        return self.noise + (1 - self.fault_free)

    def pooled(self, other: "Bias", share: float) -> "Bias":
        """Return the bound for a mix of shots, of which `share` have the other bound."""
        return Bias(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


NO_BIAS = Bias()


@dataclass(frozen=True)
class Counts:
    """How many of a probe's shots gave +1, and the copies that they all took.

    Attributes:
        bias: A bound on what the machine's errors did. The certificate always allows for it.
        others: The same shots, counted for each further outcome of a probe that has several, such
            as the shorter cuts of a Bell measurement. They take no further copies.
        shallow: Whether the circuit measured site by site, with no ancilla.
    """

    plus: int
    shots: int
    copies: int
    bias: Bias = NO_BIAS
    others: tuple["Counts", ...] = ()
    shallow: bool = False

    def __add__(self, other: "Counts") -> "Counts":
        if not (self.shots and other.shots):
            return self if self.shots else other
        return Counts(
            self.plus + other.plus,
            self.shots + other.shots,
            self.copies + other.copies,
            self.bias.pooled(other.bias, other.shots / (self.shots + other.shots)),
            tuple(a + b for a, b in zip(self.others, other.others, strict=True)),
            other.shallow,
        )

    @property
    def mean(self) -> float:
        """The mean of the ±1 outcomes."""
        return (2 * self.plus - self.shots) / self.shots

    def without_bias(self) -> "Counts":
        """Return the same counts, as if the machine were known to make no errors."""
        if self.bias == NO_BIAS:
            return self
        return replace(self, bias=NO_BIAS, others=tuple(c.without_bias() for c in self.others))


NO_SHOTS = Counts(0, 0, 0)
