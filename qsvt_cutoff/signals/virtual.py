"""Virtual density matrix exponentiation: a random mix of circuits whose mean has no bias."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.signals.base import QSVT_ANGLE, Call, Schedule, Signal

# Terms and circuits rarer than this are below the rounding of a double, and are left out.
_NEGLIGIBLE = 1e-17


@dataclass(frozen=True)
class Virtual(Signal):
    """Each step draws one term of e^{−iΔρ} = Σ_{k even} (−iΔρ)^k/k! · (1 − iΔρ/(k+1)).

    Term k is k DME steps of angle π/2 and one of angle arctan(Δ/(k+1)). The terms' weights sum
    to γ ≈ 1 + Δ², so the mean step is e^{−iΔρ}/γ, and 2T² steps are cheapest for a time T.
    """

    name = "virtual"

    @classmethod
    def evolution(cls, time: float, tolerance: float) -> Self:
        steps = math.ceil(2 * time**2)
        return cls(time / steps, steps)

    @classmethod
    def for_qsvt(cls, degree: float, tolerance: float, time: float = QSVT_ANGLE) -> Self:
        steps = math.ceil(2 * degree * time**2)
        return cls(time / steps, steps)

    def transfer(self, eigenvalues: Floats) -> tuple[Floats, Floats]:
        # γ − 1 is summed apart from the 1, whose rounding the power would multiply.
        excess = math.expm1(math.log1p(self.step**2) / 2) + sum(self._weights()[1:])
        damping = math.exp(-self.steps * math.log1p(excess))
        return np.full_like(eigenvalues, damping), self.time * eigenvalues + self.offset

    @property
    def copies(self) -> float:
        return self.steps * (1 + sum(2 * i * p for i, p in enumerate(self._probabilities())))

    def most_copies(self, calls: int) -> int:
        # Chernoff: P(extra ≥ x) ≤ E[z^extra] / z^x, at its best over a few z.
        chances, steps = self._probabilities(), calls * self.steps
        extra = min(
            (steps * sum(p * (z ** (2 * i) - 1) for i, p in enumerate(chances)) + 39) / math.log(z)
            for z in (2, 3, 5, 8)
        )  # e^-39 is _NEGLIGIBLE
        return steps + math.ceil(extra)

    def terms(self) -> list[tuple[float, Call]]:
        return [(p, self._term(i, 1)) for i, p in enumerate(self._probabilities())]

    def draw(self, calls: int, shots: int, rng: np.random.Generator) -> dict[Schedule, int]:
        # The steps of one call commute, so only how often each term was drawn matters.
        groups: dict[Schedule, int] = {(): shots}
        for _ in range(calls):
            groups = {
                (*schedule, call): share
                for schedule, count in groups.items()
                for call, share in self._draw_call(count, rng).items()
            }
        return groups

    def draw_copies(self, calls: int, rng: np.random.Generator) -> int:
        steps = calls * self.steps
        if steps >= 2**62:  # past NumPy's integers, where the spread is a part in 10^9 or less
            return round(calls * self.copies)
        counts = rng.multinomial(steps, self._probabilities()[::-1])[::-1]
        return steps + sum(2 * i * int(count) for i, count in enumerate(counts))

    def _draw_call(self, shots: int, rng: np.random.Generator) -> dict[Call, int]:
        chances = self._probabilities()
        groups: dict[tuple[Call, int], int] = {((), self.steps): shots}
        for i in range(len(chances) - 1, 0, -1):
            chance = chances[i] / sum(chances[: i + 1])
            split: Counter[tuple[Call, int]] = Counter()
            for (call, left), count in groups.items():
                shares = rng.multinomial(count, _binomial(left, chance)[::-1])[::-1]
                for times in np.flatnonzero(shares).tolist():
                    split[call + self._term(i, times), left - times] += int(shares[times])
            groups = split
        return {call + self._term(0, left): count for (call, left), count in groups.items()}

    def _term(self, i: int, times: int) -> Call:
        runs = ((math.pi / 2, 2 * i * times), (math.atan(self.step / (2 * i + 1)), times))
        return tuple(run for run in runs if run[1])

    def _weights(self) -> list[float]:
        weights, k, size = [], 0, 1.0
        while size * self.steps > _NEGLIGIBLE:
            weights.append(size * math.hypot(1, self.step / (k + 1)))
            size *= self.step**2 / ((k + 1) * (k + 2))
            k += 2
        return weights

    def _probabilities(self) -> list[float]:
        weights = self._weights()
        return [weight / sum(weights) for weight in weights]


def _binomial(trials: int, chance: float) -> Floats:
    """Return the binomial law, cut far out in its upper tail."""
    k = np.arange(min(trials, int(40 + 3 * trials * chance)) + 1)
    law = np.exp(
        gammaln(trials + 1) - gammaln(k + 1) - gammaln(trials - k + 1)
        + xlogy(k, chance) + xlog1py(trials - k, -chance)
    )  # fmt: skip
    return law / law.sum()
