"""`--method qsvt --preset tuned`: certify a cutoff, then run the QSVT circuit that it sets.

Stage 2 measures a polynomial F ≤ f. Stage 1 certifies what F misses: the integral of
max(f − F, a step at the cutoff), which is the paper's bounding function P.
"""

import math
from dataclasses import dataclass, replace

from qsvt_cutoff.estimation.base import AIM, QuantityEstimator
from qsvt_cutoff.estimation.betting import Table
from qsvt_cutoff.estimation.envelopes import Fact
from qsvt_cutoff.estimation.filters import Filter
from qsvt_cutoff.estimation.ledger import Ledger
from qsvt_cutoff.estimation.looks import looked, next_look
from qsvt_cutoff.estimation.moments import Moments
from qsvt_cutoff.estimation.rounds import History, Round
from qsvt_cutoff.estimation.task import Finding
from qsvt_cutoff.estimation.tradeoff import DOUBT, Tradeoff
from qsvt_cutoff.probes import Probe

_FALLBACK = "No QSVT circuit fits the limits on copies and depth, so moment circuits gave the interval."


@dataclass(frozen=True)
class TwoStage(QuantityEstimator):
    """Runs pilots, then stage 1, then stage 2. If stage 2 cannot be paid for, `Moments` goes on."""

    def next_round(self, history: History) -> Round | None:
        table = self.table(history)
        if not history:
            return table.opening()
        if (start := _stage_two_start(history)) is not None:
            first = history[start].round
            assert first.filter is not None
            return self._stage_two(history, history[:start], first.filter, first.probes[0])
        if _fell_back(history) or not any(record.round.filter for record in history):
            # While even the moments method has its goal out of sight, its pilots serve as well.
            planned = self._moments.advance(table)
            if _fell_back(history) or (planned and planned.stage == "pilot"):
                return planned
        return self._stage_one(table) or self._moments.advance(table)

    def conclude(self, history: History, *, noisy: bool = False) -> Finding:
        if (start := _stage_two_start(history)) is None:
            finding = self._moments.conclude(history, noisy=noisy)
            ended = _fell_back(history) or finding.reason is None
            return replace(finding, notices=(_FALLBACK,) if ended else ())
        table, ledger = self.table(history), Ledger(self.task, history, noisy)
        if noisy:
            return self.finding(table, ledger)
        chosen, (probe,) = history[start].round.filter, history[start].round.probes
        assert chosen is not None
        integral = _Integral(self.table(history[:start]), chosen, probe)
        finding = self.finding(table, ledger, integral(*looked(history, probe)))
        tail = ledger.weight_below(chosen.cutoff, -1), ledger.weight_below(chosen.cutoff, 1)
        return replace(finding, cutoff=chosen.cutoff, degree=chosen.degree, tail_weight=tail)

    @property
    def _moments(self) -> Moments:
        return Moments(self.task, self.quantity, self.epsilon)

    def _stage_one(self, table: Table) -> Round | None:
        """Return stage 1's next round, or stage 2's first; None if they cannot be paid for."""
        if (option := Tradeoff(table, self.stake / 2).best()) is None:
            return None
        settled = option.plan.copies < table.horizon or table.near_budget
        if settled and option.total > table.left:
            return None
        if option.total_now <= 1.02 * option.total < math.inf:
            probe = self.task.resources.dress(option.filter.probe())
            look = self._stage_two(table.history, table.history, option.filter, probe)
            # The certified offsets could leave less room than their forecast did.
            predicted = 10 * option.total_now + table.spent
            return look if look and look.shots[0] * probe.copies < predicted else None
        shortfall = option.plan.bets[0].bound / (2 * table.accuracy)
        planned = table.play(option.plan, [option.end], "cutoff", shortfall)
        return planned and replace(planned, filter=option.filter)

    def _stage_two(
        self, history: History, stage_one: History, chosen: Filter, probe: Probe
    ) -> Round | None:
        table = self.table(stage_one)
        integral = _Integral(table, chosen, probe)

        def enough(low: float, high: float) -> bool:
            return bool(self.quantity.width(*integral(low, high)) <= 2 * AIM * self.epsilon)

        mean, doubt = table.guess.integral(probe.model), DOUBT * table.accuracy / integral.scale
        likely = max(mean - doubt, -1), min(mean + doubt, 1)
        look = next_look(history, probe, self.stake / 2, enough, self.task.resources, likely)
        return look and replace(look, filter=chosen)


class _Integral:
    """Bounds ∫ f dμ from the QSVT probe's mean: it gives F's part, and stage 1 gives the rest."""

    def __init__(self, stage_one: Table, chosen: Filter, probe: Probe) -> None:
        ledger, f = Ledger(stage_one.task, stage_one.history), stage_one.quantity.target
        self.scale, tolerance = chosen.scale / probe.contrast, stage_one.tolerance
        self._below = -ledger.bound(f.facing(-1), tolerance, Fact({probe: -self.scale}, 0.0))
        self._above = ledger.bound(f, tolerance, Fact({probe: self.scale}, 0.0))
        self._ceiling = ledger.bound(f, tolerance)

    def __call__(self, low: float, high: float) -> tuple[float, float]:
        return self._below + self.scale * low, min(self._above + self.scale * high, self._ceiling)


def _stage_two_start(history: History) -> int | None:
    return next((i for i, record in enumerate(history) if record.round.probes[0].phases), None)


def _fell_back(history: History) -> bool:
    return any(r.round.stage == "estimate" and r.round.filter is None for r in history)
