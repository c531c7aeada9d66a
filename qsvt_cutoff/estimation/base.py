"""What the estimators of a quantity have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.bounds import CertifiedBounds
from qsvt_cutoff.certificate.constraints import SURVEY_SHARE
from qsvt_cutoff.certificate.history import History, Round
from qsvt_cutoff.certificate.targets import Target
from qsvt_cutoff.estimation.task import Estimate, Quantity, Task
from qsvt_cutoff.estimation.tuning.planner import Planner

# Designs aim this far inside the width that was asked, to leave room for the envelopes' slack.
AIM = 0.997


@dataclass(frozen=True)
class QuantityEstimator(ABC):
    """Estimates `quantity` to ± `epsilon`."""

    task: Task
    quantity: Quantity
    epsilon: float

    @property
    def stake(self) -> float:
        """The failure probability that is left after the survey's share."""
        return (1 - SURVEY_SHARE) * self.task.risk

    @property
    def approximated(self) -> Target:
        """The function that stage 2's polynomial follows."""
        return self.quantity.target

    @abstractmethod
    def next_round(self, history: History) -> Round | None:
        """Return the round to run next, or None when there is none."""

    @abstractmethod
    def conclude(self, history: History, *, noisy: bool = False) -> Estimate:
        """Return what the history certifies; with `noisy`, widened by the device's errors."""

    def band(self, history: History, points: Floats) -> tuple[Floats, Floats]:
        """Return lower and upper bounds on C(x) at the points."""
        return CertifiedBounds(self.task, history).band(points)

    def planner(self, history: History) -> Planner:
        """Return the position after these rounds."""
        return Planner(self.task, history, self.quantity, self.epsilon)

    def estimate(
        self, planner: Planner, bounds: CertifiedBounds, *known: tuple[float, float]
    ) -> Estimate:
        """Return the interval that the bounds gives, within those `known` for the integral."""
        found = bounds.interval(self.quantity.target, planner.tolerance)
        lows, highs = zip(found, *known, strict=True)
        estimate = Estimate(*self.quantity.interval(max(lows), min(highs)))
        if planner.history:
            level = planner.guess.integral(self.quantity.target)
            fit = self.quantity.interval(level, level)[0]
            estimate = replace(estimate, fit=min(max(fit, estimate.low), estimate.high))
        if estimate.high - estimate.low > 2 * self.epsilon:
            estimate = replace(estimate, reason=planner.obstacle)
        return estimate
