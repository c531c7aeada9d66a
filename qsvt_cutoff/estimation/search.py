"""The tuned cutoff search: bet on envelopes of two steps that the forecast places."""

from dataclasses import dataclass, replace

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.bounds import CertifiedBounds
from qsvt_cutoff.certificate.constraints import SURVEY_SHARE
from qsvt_cutoff.certificate.history import History, Round
from qsvt_cutoff.certificate.targets import step_target
from qsvt_cutoff.estimation.base import AIM
from qsvt_cutoff.estimation.task import Estimate, Quantity, Task
from qsvt_cutoff.estimation.tuning.candidates import MAX_REACH
from qsvt_cutoff.estimation.tuning.planner import End, Planner
from qsvt_cutoff.estimation.tuning.rounds import opening, play

# Algorithm 1's cutoff is within this factor of λ_{η/2}, and so is ours.
_RATIO = 4
# An envelope of a step takes about this factor in λ to fall.
_EDGE = 1.7
# A cutoff that has been bet on stays until another looks this many times cheaper.
_HOLD = 2
# No circuit on offer can resolve a step below this.
_UNRESOLVED = 0.1 / MAX_REACH

_Claim = tuple[End, float]  # an end, and the bound that it must come under


@dataclass(frozen=True)
class Search:
    """Finds a cutoff with C(cutoff) ≤ `eta` and C(4 · cutoff) > `eta`/2."""

    task: Task
    eta: float

    def next_round(self, history: History) -> Round | None:
        """Return the round to run next, or None when there is none."""
        planner = self._planner(history)
        if not history:
            return opening(planner)
        if planner.exhausted:
            return None
        cutoff, claims = self._aim(planner)
        if not claims:
            return None
        ends, needs = [end for end, _ in claims], np.array([need for _, need in claims])

        def shortfall(bounds: Floats) -> Floats:
            return 1 + np.max(bounds.T - needs, axis=-1) / self.eta

        plan = planner.design(ends, lambda bounds: np.where(shortfall(bounds) <= AIM, 0, np.inf))
        planned = float(shortfall(np.array([bet.bound for bet in plan.bets])))
        limit = float(shortfall(np.array([bet.limit for bet in plan.bets])))
        hopeless = limit > max(1, 0.95 * planned) and planner.at_full_depth
        if hopeless or (planner.near_budget and planned > 2):
            return None
        next_round = play(planner, plan, ends, "cutoff", planned)
        return next_round and replace(next_round, cutoff=cutoff)

    def conclude(self, history: History, *, noisy: bool = False) -> Estimate:
        """Return the largest cutoff that all the constraints certify."""
        planner, bounds = self._planner(history), CertifiedBounds(self.task, history, noisy)
        reached = None
        if history and not noisy:
            aim, claims = self._aim(planner)
            reached = None if claims else aim
        known = max(reached or 0.0, self._free)
        start = known or _UNRESOLVED
        if not known and bounds.weight_below(start, 1) > self.eta:
            reason = f"no cutoff was certified, as 0 may hold more than eta: {planner.obstacle}"
            return Estimate(0.0, bounds.cutoff_ceiling(self.eta, start), reason=reason)
        cutoff = bounds.largest_cutoff(self.eta, start)
        tail = bounds.weight_below(cutoff, -1), min(bounds.weight_below(cutoff, 1), self.eta)
        done = reached or not self._open_claims(planner, cutoff)
        return Estimate(
            cutoff,
            bounds.cutoff_ceiling(self.eta, cutoff),
            cutoff=cutoff,
            refined_cutoff=cutoff,
            tail_weight=tail,
            reason=None if done else f"a much larger cutoff is not ruled out; {planner.obstacle}",
        )

    def band(self, history: History, points: Floats) -> tuple[Floats, Floats]:
        """Return lower and upper bounds on C(x) at the points."""
        return CertifiedBounds(self.task, history).band(points)

    @property
    def _free(self) -> float:
        """The cutoff that needs no shots: at most N eigenvalues lie under it."""
        return self.eta / self.task.domain.dimension if self.task.domain.dimension else 0.0

    def _planner(self, history: History) -> Planner:
        return Planner(self.task, history, Quantity(step_target(1.0)), self.eta / 2)

    def _aim(self, planner: Planner) -> tuple[float, list[_Claim]]:
        """Return the cutoff to work towards and its open claims. A proved one is never given up."""
        held = _staked_cutoff(planner.history)
        claims = self._open_claims(planner, held) if held else []
        if held and not claims:
            return held, claims
        cutoff = self._place(planner, held)
        return cutoff, claims if cutoff == held else self._open_claims(planner, cutoff)

    def _place(self, planner: Planner, held: float | None) -> float:
        """Return the cutoff whose two claims look cheapest: a step at x takes a time like 1/x."""

        def cost(x: float) -> float:
            upper = self.eta - planner.guess.integral(step_target(x * _EDGE))
            lower = planner.guess.integral(step_target(x * _RATIO / _EDGE)) - self.eta / 2
            margins = [1.0 if x <= self._free else upper, 1.0 if x * _RATIO >= 1 else 2 * lower]
            return sum((x * margin) ** -2 if margin > 0 else np.inf for margin in margins)

        least = max(self._free, _UNRESOLVED)
        best = min(np.geomspace(least, max(1 / _EDGE - 1e-9, least), 160).tolist(), key=cost)
        return held if held and cost(held) <= _HOLD * cost(best) < np.inf else best

    def _open_claims(self, planner: Planner, cutoff: float) -> list[_Claim]:
        """Return what is left to show of C(cutoff) ≤ η and C(4 · cutoff) > η/2."""
        bounds, risk = (
            CertifiedBounds(self.task, planner.history),
            (1 - SURVEY_SHARE) * self.task.risk / 2,
        )
        claims = []
        if cutoff > self._free:
            claims.append((End(1, step_target(cutoff), risk), self.eta))
        if _RATIO * cutoff < 1:
            claims.append((End(-1, step_target(_RATIO * cutoff).facing(-1), risk), -self.eta / 2))
        return [
            (end, need)
            for end, need in claims
            if planner.standing(end) >= need and bounds.bound(end.target, planner.tolerance) >= need
        ]


def _staked_cutoff(history: History) -> float | None:
    return next((r.round.cutoff for r in reversed(history) if r.round.wagers), None)
