"""`--method moments`: envelopes of f straight from the moment circuits."""

from dataclasses import dataclass, replace

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.estimation.base import AIM, QuantityEstimator
from qsvt_cutoff.estimation.betting import opening, play
from qsvt_cutoff.estimation.ledger import Ledger
from qsvt_cutoff.estimation.rounds import History, Round
from qsvt_cutoff.estimation.table import End, Table
from qsvt_cutoff.estimation.task import Finding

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
        table = self.table(history)
        return self.advance(table) if history else opening(table)

    def advance(self, table: Table) -> Round | None:
        """Return the next round from a position with at least one round behind it."""
        width = float(self.quantity.width(*self.standing(table)))
        # All the facts together often give a tenth less than the wagers alone.
        if width <= 2 * self.epsilon or (width <= 3 * self.epsilon and self._met(table)):
            return None
        if table.exhausted:
            return None
        plan = table.design(self._ends, self._goal)
        upper, lower = plan.bets
        planned = float(self.quantity.width(-lower.bound, upper.bound))
        floor = float(self.quantity.width(-lower.limit, upper.limit))
        stalled = floor > max(2 * self.epsilon, (1 - _STALL) * planned) and table.at_full_depth
        if (stalled or (table.near_budget and plan.later)) and planned > (1 - _STALL / 5) * width:
            return None
        if stalled and floor > (1 - 2 * _STALL) * width:
            return None
        return play(table, plan, self._ends, "estimate", planned / (2 * self.epsilon), stalled)

    def pilot(self, table: Table) -> Round | None:
        """Return a round that places no bet, and sharpens the forecast where f needs it."""
        plan = replace(table.design(self._ends, self._goal), copies=table.horizon)
        return play(table, plan, (), "pilot", 1.0)

    def conclude(self, history: History, *, noisy: bool = False) -> Finding:
        table, ledger = self.table(history), Ledger(self.task, history, noisy)
        if noisy:
            return self.finding(table, ledger)
        finding = self.finding(table, ledger, self.standing(table))
        if table.short_circuit:
            finding = replace(finding, method="power", degree=self.quantity.power)
        if self.task.domain.dimension is None:
            return finding
        cutoff = ledger.largest_cutoff(REPORTED_ETA, REPORTED_ETA / self.task.domain.dimension)
        tail = min(ledger.weight_below(cutoff, 1), REPORTED_ETA)
        return replace(finding, cutoff=cutoff, tail_weight=(ledger.weight_below(cutoff, -1), tail))

    def standing(self, table: Table) -> tuple[float, float]:
        """Return the interval for the integral that the wagers alone certify."""
        upper, lower = self._ends
        return -table.standing(lower), table.standing(upper)

    def _met(self, table: Table) -> bool:
        """Whether all the facts together give the width that was asked."""
        ends = Ledger(self.task, table.history).interval(self.quantity.target, table.tolerance)
        return bool(self.quantity.width(*ends) <= 2 * self.epsilon)

    @property
    def _ends(self) -> list[End]:
        f, half = self.quantity.target, self.stake / 2
        return [End(1, f, half), End(-1, f.facing(-1), half - self.risk_used)]

    def _goal(self, bounds: Floats) -> Floats:
        met = self.quantity.width(-bounds[1], bounds[0]) <= 2 * AIM * self.epsilon
        return np.where(met, 0.0, np.inf)
