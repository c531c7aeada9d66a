"""`--method qsvt --preset tuned`: certify a cutoff, then run the QSVT circuit that it sets."""

import functools
import math
import os
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.estimation.base import AIM, QuantityEstimator
from qsvt_cutoff.estimation.betting import End, Table
from qsvt_cutoff.estimation.design import Design
from qsvt_cutoff.estimation.envelopes import Fact
from qsvt_cutoff.estimation.filters import Filter, filter_of_degree, variation
from qsvt_cutoff.estimation.ledger import Ledger
from qsvt_cutoff.estimation.looks import LOOK_STAKE, looked, next_look
from qsvt_cutoff.estimation.moments import Moments
from qsvt_cutoff.estimation.rounds import History, Round
from qsvt_cutoff.estimation.targets import Target, step_target
from qsvt_cutoff.estimation.task import Finding
from qsvt_cutoff.probes import Probe

# Even degrees about a quarter apart, up to the longest time that stage 1 can reach.
DEGREES = tuple(sorted({2 * round(1.25**k) for k in range(30)}))
# The polynomial's error, and the bias of plain DME, may each take this share of ε.
_ERROR_SHARE = float(os.environ.get("ERR", 0.12))
_FALLBACK = (
    "the limits on copies leave no room for the QSVT circuit, so moment circuits gave the interval"
)


@dataclass(frozen=True)
class _Option:
    """A cutoff with its polynomial, and the design that would certify it."""

    filter: Filter
    end: End
    plan: Design
    total: float  # the copies of both stages that are still to come
    total_now: float  # the same, if stage 1 stopped here


@dataclass(frozen=True)
class TwoStage(QuantityEstimator):
    """Chooses the cutoff, and the split of ε between the stages, for the fewest copies in all."""

    def next_round(self, history: History) -> Round | None:
        table = self.table(history)
        if not history:
            return table.opening()
        if (start := _stage_two_start(history)) is not None:
            return self._stage_two(history, history[start].round)
        option = None if _fell_back(history) else self._best_option(table)
        if option is None or self._unaffordable(table, option):
            return self._moments.advance(table)
        chosen = option.filter
        if option.total_now <= 1.02 * option.total < math.inf:
            probe = self.task.resources.dress(chosen.probe(chosen.scale))
            scale = chosen.scale / probe.contrast
            frame = Round("estimate", (probe,), (), (), (), 0.0, chosen.cutoff, chosen.degree)
            return self._stage_two(history, replace(frame, shift=chosen.shift, scale=scale))
        shortfall = option.plan.bets[0].bound / (2 * table.accuracy)
        planned = table.play(option.plan, [option.end], "cutoff", shortfall)
        return planned and replace(planned, cutoff=chosen.cutoff, degree=chosen.degree)

    def conclude(self, history: History, *, noisy: bool = False) -> Finding:
        if (start := _stage_two_start(history)) is None:
            finding = self._moments.conclude(history, noisy=noisy)
            return replace(finding, notices=(_FALLBACK,) if _fell_back(history) else ())
        table, ledger = self.table(history), Ledger(self.task, history, noisy)
        if noisy:
            return self.finding(table, ledger)
        frame = history[start].round
        means = looked(history, frame.probes[0])
        finding = self.finding(table, ledger, self._integral(history[:start], frame, means))
        assert frame.cutoff is not None
        tail = ledger.weight_below(frame.cutoff, -1), ledger.weight_below(frame.cutoff, 1)
        return replace(finding, cutoff=frame.cutoff, degree=frame.degree, tail_weight=tail)

    @property
    def _moments(self) -> Moments:
        return Moments(self.task, self.quantity, self.epsilon)

    def _best_option(self, table: Table) -> _Option | None:
        """Walk the ladder of degrees from a good guess to the cheapest one."""
        if (first := self._first_rung(table)) is None:
            return None
        staked = [r.round.degree for r in table.history if r.round.wagers]
        rung = DEGREES.index(staked[-1]) if staked and staked[-1] in DEGREES else first
        option = functools.cache(lambda rung: self._option(table, rung))
        if (best := option(rung)) is None or best.plan.copies >= table.horizon:
            return option(max(rung, first))
        for direction in (1, -1):
            moved = False
            while (other := option(rung + direction)) and other.total < 0.98 * best.total:
                best, rung, moved = other, rung + direction, True
            if moved:
                break
        return best

    def _first_rung(self, table: Table) -> int | None:
        """Return the lowest degree whose cutoff leaves a gap to the forecast's eigenvalues."""
        for rung in range(len(DEGREES)):
            if (chosen := self._filter(table, rung)) is None:
                return None
            near = table.guess.integral(step_target(1.4 * chosen.cutoff))
            tail = table.guess.integral(self._tail(chosen))
            if max(tail, near * self._tail_height(chosen)) <= table.accuracy / 2:
                return rung
        return None

    def _filter(self, table: Table, rung: int) -> Filter | None:
        if not 0 <= rung < len(DEGREES):
            return None
        degree, resources = DEGREES[rung], self.task.resources
        error = _ERROR_SHARE * table.accuracy
        span = max(float(np.ptp(self.quantity.target(np.geomspace(1 / degree, 1, 16)))), error)
        signal = resources.signal.for_qsvt(degree, error / span)
        if 1 + signal.most_copies(degree) > resources.max_copies_per_circuit:
            return None
        return filter_of_degree(self.quantity.target, signal, degree, error)

    def _option(self, table: Table, rung: int) -> _Option | None:
        if (chosen := self._filter(table, rung)) is None:
            return None
        end = End(1, self._tail(chosen), self.stake / 2)
        blank = self.task.resources.dress(
            Probe(chosen.signal, "imag", (0.0,) * (chosen.degree + 1))
        )
        scale = chosen.scale / blank.contrast
        mean = (table.guess.integral(chosen) - chosen.shift) / scale
        quantile = ndtri(1 - LOOK_STAKE * self.stake / 4)
        cost = blank.copies * (2 * quantile * scale) ** 2 * max(1 - mean**2, 0.05)
        room = 2 * (AIM * self._half_width(table) - chosen.error - scale * blank.bias)
        # The tail can push the interval out on each side on which f leaves the polynomial.
        points = np.geomspace(1e-9, 1, 64) * chosen.cutoff
        gaps = self.quantity.target(points) - chosen(points)
        heights = end.target(points)
        spill = sum(np.max(np.maximum(s * gaps - chosen.error, 0) / heights) for s in (1, -1))

        def stage_two(bounds: Floats) -> Floats:
            left = room - spill * np.maximum(bounds[0], 0)
            return np.where(left > 0, cost / np.maximum(left, 1e-100) ** 2, np.inf)

        plan = table.design([end], stage_two)
        now = float(stage_two(np.array([table.standing(end)])))
        return _Option(chosen, end, plan, min(now, plan.copies + plan.later), now)

    def _half_width(self, table: Table) -> float:
        """Return the half-width in the integral that gives ε, at the forecast's value."""
        level = table.guess.integral(self.quantity.target)
        halves = table.accuracy * np.geomspace(1 / 4, 2, 400)
        fits = self.quantity.width(level - halves, level + halves) <= 2 * self.epsilon
        # A readout that is cut off at its range would let the room look larger than it is.
        return min(float(halves[fits].max(initial=halves[0])), table.accuracy)

    def _tail_height(self, chosen: Filter) -> float:
        return max(variation(self.quantity.target, chosen.cutoff), chosen.error, 1e-12)

    def _tail(self, chosen: Filter) -> Target:
        """Return stage 1's function: a step at the cutoff that rises as f leaves its polynomial.

        Its integral is the paper's P(cutoff). It only shapes the bets, and no bound rests on it.
        """
        step, height, f = (
            step_target(chosen.cutoff),
            self._tail_height(chosen),
            self.quantity.target,
        )

        def tail(points: Floats) -> Floats:
            values, below = np.zeros_like(points), points <= chosen.cutoff
            values[below] = np.maximum(height, np.abs(f(points[below]) - chosen(points[below])))
            return values

        return replace(step, function=tail)

    def _unaffordable(self, table: Table, option: _Option) -> bool:
        settled = option.plan.copies < table.horizon or table.near_budget
        return settled and option.total > table.left

    def _stage_two(self, history: History, frame: Round) -> Round | None:
        start = _stage_two_start(history)
        offsets = self._integral(history[:start], frame, (0.0, 0.0))

        def enough(low: float, high: float) -> bool:
            ends = offsets[0] + frame.scale * low, offsets[1] + frame.scale * high
            return bool(self.quantity.width(*ends) <= 2 * AIM * self.epsilon)

        look = next_look(history, frame.probes[0], self.stake / 2, enough, self.task.resources)
        return look and replace(frame, shots=look.shots, risk=look.risk)

    def _integral(
        self, stage_one: History, frame: Round, means: tuple[float, float]
    ) -> tuple[float, float]:
        """Bound ∫ f dμ: the QSVT probe gives the polynomial's part, and stage 1 the rest."""
        ledger, tolerance = Ledger(self.task, stage_one), self.table(stage_one).tolerance
        low, high = (
            side * ledger.bound(
                self.quantity.target.facing(side),
                tolerance,
                Fact({frame.probes[0]: side * frame.scale}, side * frame.scale * mean),
            )
            for side, mean in zip((-1, 1), means, strict=True)
        )  # fmt: skip
        return low, high


def _stage_two_start(history: History) -> int | None:
    return next((i for i, record in enumerate(history) if record.round.probes[0].phases), None)


def _fell_back(history: History) -> bool:
    return any(record.round.degree is None for record in history[1:])
