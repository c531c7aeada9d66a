"""What all the constraints of a run certify together: any integral, and the curve C(x)."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.constraints import staked_facts, survey_facts
from qsvt_cutoff.certificate.envelopes import NOTHING, Constraint, best_bound, upper_bound
from qsvt_cutoff.certificate.history import History
from qsvt_cutoff.certificate.targets import Target, step_target
from qsvt_cutoff.estimation.task import Task

# Cutoffs are located to this factor.
_RESOLUTION = 1.1


@dataclass(frozen=True)
class CertifiedBounds:
    """The constraints of a history. With `noisy` they allow for the device's errors."""

    task: Task
    history: History
    noisy: bool = False

    @functools.cached_property
    def constraints(self) -> list[Constraint]:
        """Every constraint. All hold at once, except with probability `task.risk`."""
        survey = survey_facts(self.history, self.task.risk, noisy=self.noisy)
        return staked_facts(self.history, noisy=self.noisy) + survey

    @property
    def contradicted(self) -> bool:
        """Whether no μ fits all constraints: they then put its total weight under 1."""
        return self.weight_below(1.0, 1) < 0.999

    def bound(self, target: Target, tolerance: float, base: Constraint = NOTHING) -> float:
        """Bound ∫ target dμ from above, with an envelope that holds `base` as it is."""
        alone = upper_bound(target, base, self.task.domain, tolerance)
        return min(alone, best_bound(target, self.constraints, self.task.domain, tolerance, base))

    def interval(self, target: Target, tolerance: float) -> tuple[float, float]:
        """Bound ∫ target dμ from both sides."""
        return -self.bound(target.facing(-1), tolerance), self.bound(target, tolerance)

    def weight_below(self, point: float, side: int) -> float:
        """Bound C(point) from above (side +1) or below (side −1)."""
        bound = side * self.bound(step_target(point).facing(side), 1e-5)
        return min(max(0.0, bound), 1.0)

    def band(self, points: Floats) -> tuple[Floats, Floats]:
        """Bound C at each of the rising points."""
        lows, highs = (np.array([self.weight_below(x, side) for x in points]) for side in (-1, 1))
        return np.maximum.accumulate(lows), np.minimum.accumulate(highs[::-1])[::-1]

    def largest_cutoff(self, eta: float, known: float) -> float:
        """Return a large x with C(x) ≤ η certified, given one such x."""
        return _boundary(lambda x: self.weight_below(x, 1) <= eta, known)[0]

    def cutoff_ceiling(self, eta: float, start: float) -> float:
        """Return a small x with C(x) > η certified, which is no less than λ_η."""
        return _boundary(lambda x: self.weight_below(x, -1) <= eta, start)[1]


def _boundary(holds: Callable[[float], bool], low: float) -> tuple[float, float]:
    """Bisect [low, 1], on a log scale, for where a condition stops holding."""
    high = 1.0
    while high > _RESOLUTION * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low, high
