"""`--method qsvt --preset tuned`: certify a cutoff, then run the QSVT circuit that it sets.

Stage 2 measures a polynomial F ≤ f. Stage 1 certifies what F misses: the integral of
max(f − F, a step at the cutoff), which is the paper's bounding function P.
"""

import functools
import math
from dataclasses import dataclass, replace

from qsvt_cutoff.certificate.bounds import CertifiedBounds
from qsvt_cutoff.certificate.constraints import exact_interval, shots_needed
from qsvt_cutoff.certificate.envelopes import Constraint
from qsvt_cutoff.certificate.history import History, Round
from qsvt_cutoff.estimation.base import AIM, QuantityEstimator
from qsvt_cutoff.estimation.moments import Moments
from qsvt_cutoff.estimation.task import Estimate
from qsvt_cutoff.estimation.tuning.planner import Planner
from qsvt_cutoff.estimation.tuning.rounds import opening, play
from qsvt_cutoff.estimation.tuning.tradeoff import DOUBT, LOOK_STAKE, Tradeoff
from qsvt_cutoff.probes import Probe, QsvtPolynomial

_NO_ROOM = (
    "No QSVT circuit fits the limits on copies, depth and degree, so moment circuits stood in."
)
_TOPPED_UP = "Stage 2 left the interval a little too wide, so moment circuits narrowed it."
# Stage 2 is one round, sized by the forecast. If it would cost this many times the copies so far,
# another pilot is cheap insurance against a poor forecast.
_TRUST = 30


@dataclass(frozen=True)
class TwoStage(QuantityEstimator):
    """Runs pilots, stage 1, and one round of stage 2. Where that cannot do, `Moments` goes on.

    Stage 1 has half of the risk, as upper wagers. Stage 2 and any lower wagers share the rest.
    """

    def next_round(self, history: History) -> Round | None:
        planner, moments = self.planner(history), self._moments(history)
        if not history:
            return opening(planner)
        if planner.exhausted:
            return None
        if _stage_two_index(history) is not None:
            met = self.quantity.width(*self._ends(history)) <= 2 * self.epsilon
            return None if met or not self.conclude(history).reason else moments.advance(planner)
        if _fell_back(history) or not any(record.round.filter for record in history):
            # While even the moments method has its goal out of sight, its pilots serve as well.
            planned = moments.advance(planner)
            if _fell_back(history) or (planned and planned.stage == "pilot"):
                return planned
        return self._stage_one(planner) or moments.advance(planner)

    def conclude(self, history: History, *, noisy: bool = False) -> Estimate:
        moments = self._moments(history)
        if (index := _stage_two_index(history)) is None:
            estimate = moments.conclude(history, noisy=noisy)
            ended = _fell_back(history) or estimate.reason is None
            return replace(estimate, method="moments", notices=(_NO_ROOM,)) if ended else estimate
        planner, bounds = self.planner(history), CertifiedBounds(self.task, history, noisy)
        if noisy:
            return self.estimate(planner, bounds)
        chosen = history[index].round.filter
        assert chosen is not None
        cutoff = chosen.cutoff
        return replace(
            self.estimate(planner, bounds, self._ends(history), moments.standing(planner)),
            cutoff=cutoff,
            degree=chosen.degree,
            tail_weight=(bounds.weight_below(cutoff, -1), bounds.weight_below(cutoff, 1)),
            notices=(_TOPPED_UP,) if index < len(history) - 1 else (),
        )

    def _ends(self, history: History) -> tuple[float, float]:
        """Return the interval for the integral that stages 1 and 2 give."""
        index = _stage_two_index(history)
        assert index is not None
        planned, (tally,) = history[index].round, history[index].tallies
        integral = _integral(self, tuple(history[:index]), planned.filter, planned.probes[0])
        return integral(*exact_interval(tally.plus, tally.shots, planned.risk))

    def _moments(self, history: History) -> Moments:
        used = sum(record.round.risk for record in history)
        return Moments(self.task, self.quantity, self.epsilon, used)

    def _stage_one(self, planner: Planner) -> Round | None:
        """Return stage 1's next round, or stage 2's first; None if they cannot be paid for."""
        if (option := Tradeoff(planner, self.stake / 2).best()) is None:
            return None
        ready = option.total_now <= 1.02 * option.total < math.inf
        if ready and option.total > _TRUST * planner.spent and not planner.near_budget:
            return self._moments(planner.history).pilot(planner)
        settled = option.plan.copies < planner.horizon or planner.near_budget
        if settled and option.total > planner.left:
            return None
        if ready:
            look = self._stage_two(planner, option.filter)
            # The certified offsets could leave less room than their forecast did.
            most = min(4 * option.total_now + planner.spent, planner.left)
            return look if look.shots[0] * look.probes[0].most_copies <= most else None
        shortfall = option.plan.bets[0].bound / (2 * planner.accuracy)
        planned = play(planner, option.plan, [option.end], "cutoff", shortfall)
        return planned and replace(planned, filter=option.filter)

    def _stage_two(self, planner: Planner, chosen: QsvtPolynomial) -> Round:
        """Return the QSVT round, with the shots that suffice wherever its mean is likely to be."""
        probe, risk = self.task.resources.with_contrast(chosen.probe()), LOOK_STAKE * self.stake / 2
        integral = _integral(self, tuple(planner.history), chosen, probe)

        def enough(low: float, high: float) -> bool:
            return bool(self.quantity.width(*integral(low, high)) <= 2 * AIM * self.epsilon)

        mean, doubt = planner.guess.integral(probe.model), DOUBT * planner.accuracy / integral.scale
        low, high = max(mean - doubt, -1), min(mean + doubt, 1)
        shots = max(shots_needed(m, risk, enough) for m in (low, min(max(0, low), high), high))
        return Round("estimate", (probe,), (shots,), risk=risk, filter=chosen)


class _Integral:
    """Bounds ∫ f dμ from the QSVT probe's mean: it gives F's part, and stage 1 gives the rest."""

    def __init__(self, stage_one: Planner, chosen: QsvtPolynomial, probe: Probe) -> None:
        bounds, f = CertifiedBounds(stage_one.task, stage_one.history), stage_one.quantity.target
        self.scale, tolerance = chosen.scale / probe.contrast, stage_one.tolerance
        bias = self.scale * probe.bias
        self._below = -bounds.bound(f.facing(-1), tolerance, Constraint({probe: -self.scale}, bias))
        self._above = bounds.bound(f, tolerance, Constraint({probe: self.scale}, bias))
        self._ceiling = bounds.bound(f, tolerance)

    def __call__(self, low: float, high: float) -> tuple[float, float]:
        return self._below + self.scale * low, min(self._above + self.scale * high, self._ceiling)


@functools.lru_cache(maxsize=4)  # it sizes stage 2, decides the stop, and gives the result
def _integral(
    estimator: TwoStage, stage_one: History, chosen: QsvtPolynomial, probe: Probe
) -> _Integral:
    return _Integral(estimator.planner(stage_one), chosen, probe)


def _stage_two_index(history: History) -> int | None:
    return next((i for i, record in enumerate(history) if record.round.probes[0].phases), None)


def _fell_back(history: History) -> bool:
    return any(r.round.stage == "estimate" and r.round.filter is None for r in history)
