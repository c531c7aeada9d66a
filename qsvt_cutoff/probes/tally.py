"""What the shots of one circuit gave."""

from dataclasses import dataclass

MAX_SHOTS = 2**62  # NumPy draws binomials of 64-bit integers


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
