"""`--method moments`: envelopes of f straight from the moment circuits."""

from dataclasses import dataclass, replace

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.bounds import CertifiedBounds
from qsvt_cutoff.certificate.history import History, Round
from qsvt_cutoff.estimation.base import AIM, QuantityEstimator
from qsvt_cutoff.estimation.task import Estimate
from qsvt_cutoff.estimation.tuning.planner import End, Planner
from qsvt_cutoff.estimation.tuning.rounds import opening, play

# The method needs no cutoff, and reports the one that its shots certify for the paper's η.
REPORTED_ETA = 0.1
# Under a cap on depth, a run ends once more shots would narrow the interval by less than this.
_STALL = 0.05


@dataclass(frozen=True)
class Moments(QuantityEstimator):
    """Bets on an upper and a lower envelope at once, until the interval is narrow enough.

    Each end has half of the risk. The lower end's half is less by `risk_used`.
    """

    risk_used: float = 0.0

    def next_round(self, history: History) -> Round | None:
        planner = self.planner(history)
        return self.advance(planner) if history else opening(planner)

    def advance(self, planner: Planner) -> Round | None:
        """Return the next round from a position with at least one round behind it."""
        width = float(self.quantity.width(*self.standing(planner)))
        # All the constraints together often give a tenth less than the wagers alone.
        if width <= 2 * self.epsilon or (width <= 3 * self.epsilon and self._met(planner)):
            return None
        if planner.exhausted:
            return None
        plan = planner.design(self._ends, self._goal)
        upper, lower = plan.bets
        planned = float(self.quantity.width(-lower.bound, upper.bound))
        floor = float(self.quantity.width(-lower.limit, upper.limit))
        stalled = floor > max(2 * self.epsilon, (1 - _STALL) * planned) and planner.at_full_depth
        if (stalled or (planner.near_budget and plan.later)) and planned > (1 - _STALL / 5) * width:
            return None
        if stalled and floor > (1 - 2 * _STALL) * width:
            return None
        return play(planner, plan, self._ends, "estimate", planned / (2 * self.epsilon), stalled)

    def pilot(self, planner: Planner) -> Round | None:
        """Return a round that places no bet, and sharpens the forecast where f needs it."""
        plan = replace(planner.design(self._ends, self._goal), copies=planner.horizon)
        return play(planner, plan, (), "pilot", 1.0)

    def conclude(self, history: History, *, noisy: bool = False) -> Estimate:
        planner, bounds = self.planner(history), CertifiedBounds(self.task, history, noisy)
        if noisy:
            return self.estimate(planner, bounds)
        estimate = self.estimate(planner, bounds, self.standing(planner))
        if planner.short_circuit:
            estimate = replace(estimate, method="power", degree=self.quantity.power)
        if self.task.domain.dimension is None:
            return estimate
        cutoff = bounds.largest_cutoff(REPORTED_ETA, REPORTED_ETA / self.task.domain.dimension)
        tail = min(bounds.weight_below(cutoff, 1), REPORTED_ETA)
        return replace(estimate, cutoff=cutoff, tail_weight=(bounds.weight_below(cutoff, -1), tail))

    def standing(self, planner: Planner) -> tuple[float, float]:
        """Return the interval for the integral that the wagers alone certify."""
        upper, lower = self._ends
        return -planner.standing(lower), planner.standing(upper)

    def _met(self, planner: Planner) -> bool:
        """Whether all the constraints together give the width that was asked."""
        ends = CertifiedBounds(self.task, planner.history).interval(
            self.quantity.target, planner.tolerance
        )
        return bool(self.quantity.width(*ends) <= 2 * self.epsilon)

    @property
    def _ends(self) -> list[End]:
        f, half = self.quantity.target, self.stake / 2
        return [End(1, f, half), End(-1, f.facing(-1), half - self.risk_used)]

    def _goal(self, bounds: Floats) -> Floats:
        met = self.quantity.width(-bounds[1], bounds[0]) <= 2 * AIM * self.epsilon
        return np.where(met, 0.0, np.inf)
