"""The tuned cutoff search: bet on an upper envelope of a step that the forecast places."""

from dataclasses import dataclass, replace

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.estimation.base import AIM
from qsvt_cutoff.estimation.betting import opening, play
from qsvt_cutoff.estimation.evidence import SURVEY_SHARE
from qsvt_cutoff.estimation.ledger import Ledger
from qsvt_cutoff.estimation.menus import MAX_REACH
from qsvt_cutoff.estimation.rounds import History, Round
from qsvt_cutoff.estimation.table import End, Table
from qsvt_cutoff.estimation.targets import step_target
from qsvt_cutoff.estimation.task import Finding, Quantity, Task

# The step goes at this fraction of the forecast's λ_{η/2}. Algorithm 1 promises a quarter.
_PLACE = 0.6
# A cutoff that has been bet on stays until the forecast asks for less than this much of it.
_HOLD = 0.8
# No circuit on offer can tell eigenvalues below this from 0.
_UNRESOLVED = 0.2 / MAX_REACH


@dataclass(frozen=True)
class Search:
    """Finds a cutoff with C(cutoff) ≤ `eta`."""

    task: Task
    eta: float

    def next_round(self, history: History) -> Round | None:
        """Return the round to run next, or None when there is none."""
        table = self._table(history)
        if not history:
            return opening(table)
        if table.exhausted or self._certified(table) is not None:
            return None
        cutoff = _PLACE * self._boundary(table)
        if cutoff <= self._free / AIM:
            return None
        held = _staked_cutoffs(history)[-1:]
        if held and cutoff >= _HOLD * held[0]:
            cutoff = held[0]
        end = self._end(cutoff)
        plan = table.design([end], lambda bounds: np.where(bounds[0] <= AIM * self.eta, 0, np.inf))
        (bet,) = plan.bets
        hopeless = bet.limit > self.eta and table.at_full_depth and bet.limit > 0.95 * bet.bound
        if hopeless or (table.near_budget and bet.bound > 2 * self.eta):
            return None
        planned = play(table, plan, [end], "cutoff", bet.bound / self.eta)
        return planned and replace(planned, cutoff=cutoff)

    def conclude(self, history: History, *, noisy: bool = False) -> Finding:
        """Return the largest cutoff that all the facts certify."""
        table, ledger = self._table(history), Ledger(self.task, history, noisy)
        reached = None if noisy else self._certified(table)
        known = reached or self._free
        start = known or _PLACE * _UNRESOLVED
        if not known and ledger.weight_below(start, 1) > self.eta:
            reason = f"no cutoff was certified, as 0 may hold more than η: {table.obstacle}"
            return Finding(0.0, ledger.cutoff_ceiling(self.eta, start), reason=reason)
        cutoff = ledger.largest_cutoff(self.eta, start)
        tail = ledger.weight_below(cutoff, -1), min(ledger.weight_below(cutoff, 1), self.eta)
        done = reached or (history and cutoff >= self._boundary(table) / 4)
        return Finding(
            cutoff,
            ledger.cutoff_ceiling(self.eta, cutoff),
            cutoff=cutoff,
            refined_cutoff=cutoff,
            tail_weight=tail,
            reason=None if done else table.obstacle,
        )

    def band(self, history: History, points: Floats) -> tuple[Floats, Floats]:
        """Return lower and upper bounds on C(x) at the points."""
        return Ledger(self.task, history).band(points)

    @property
    def _free(self) -> float:
        """The cutoff that needs no shots: at most N eigenvalues lie under it."""
        return self.eta / self.task.domain.dimension if self.task.domain.dimension else 0.0

    def _boundary(self, table: Table) -> float:
        """Return the forecast's λ_{η/2}."""
        return max(table.guess.quantile(self.eta / 2), _UNRESOLVED)

    def _table(self, history: History) -> Table:
        return Table(self.task, history, Quantity(step_target(1.0)), self.eta / 2)

    def _end(self, cutoff: float) -> End:
        return End(1, step_target(cutoff), (1 - SURVEY_SHARE) * self.task.risk)

    def _certified(self, table: Table) -> float | None:
        held = _staked_cutoffs(table.history)[-1:]
        return held[0] if held and table.standing(self._end(held[0])) <= self.eta else None


def _staked_cutoffs(history: History) -> list[float]:
    return [r.round.cutoff for r in history if r.round.wagers and r.round.cutoff]
