"""Choose the cutoff, the polynomial and the split of ε that take the fewest copies in all.

These are predictions from the forecast. No bound rests on them.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.bounds import CertifiedBounds
from qsvt_cutoff.certificate.targets import Target, step_target
from qsvt_cutoff.estimation.base import AIM
from qsvt_cutoff.estimation.tuning.design import Design
from qsvt_cutoff.estimation.tuning.planner import End, Planner
from qsvt_cutoff.estimation.tuning.polynomials import lower_filter, variation
from qsvt_cutoff.probes import Probe, QsvtPolynomial
from qsvt_cutoff.signals import Signal

# Even degrees about a quarter apart. Past the last, the polynomial's program takes too long.
DEGREES = tuple(sorted({2 * round(1.25**k) for k in range(25)}))
# Cutoff times evolution time. At that cutoff a polynomial falls about a nat short of −log λ.
_CUTOFF_TIME = 0.08
# Stage 2 stakes this much of its risk. The rest is for moment circuits, should it fall short.
LOOK_STAKE = 0.9
# How far, in units of ε, the forecast of the polynomial's mean may be off.
DOUBT = 0.3
# The rough ranking is often wrong about neighbours, so this many get a full design.
_FINALISTS = 3
# Stage 1's envelope lies about a tenth above what the polynomial misses, however many its shots.
_OVERSHOOT = 1.1


@dataclass(frozen=True)
class Option:
    """A cutoff with its polynomial, and the design that would certify what it misses."""

    filter: QsvtPolynomial
    end: End
    plan: Design
    total: float  # the copies of both stages that are still to come
    total_now: float  # the same, if stage 1 stopped here


@dataclass(frozen=True)
class Tradeoff:
    """The choice at one position. Each stage may fail with probability `risk`."""

    planner: Planner
    risk: float

    def best(self) -> Option | None:
        """Keep the polynomial that has been bet on, unless a new one is cheaper for all that."""
        planner = self.planner
        held = [r.round.filter for r in planner.history if r.round.wagers and r.round.filter][-1:]
        options = [self._option(chosen) for chosen in held]
        if options and options[0].total < planner.spent:
            return options[0]
        for chosen in self._shortlist()[: _FINALISTS - len(held)]:
            options.append(self._option(chosen))
            if options[-1].plan.copies >= planner.horizon:
                break  # a pilot comes next, and any candidate will do to steer it
        # Of equals, the newest: while all are out of reach, it follows the forecast.
        return min(reversed(options), key=lambda option: option.total, default=None)

    def _shortlist(self) -> list[QsvtPolynomial]:
        """Climb the ladder of degrees while a rough model of the total cost falls."""
        planner, found = self.planner, []
        for degree in DEGREES:
            signal = self._signal(degree)
            if 1 + signal.most_copies(degree) > planner.task.resources.max_copies_per_circuit:
                break
            cutoff = _CUTOFF_TIME / (degree * signal.time)
            height = variation(planner.quantity.target, cutoff)
            if height * planner.guess.integral(step_target(cutoff)) > planner.accuracy:
                continue
            found += sorted(self._shapes(signal, degree, cutoff), key=lambda entry: entry[0])[:1]
            totals = [total for total, _ in found]
            if len(totals) > 2 and min(totals[:-2]) < min(totals[-2:]):
                break
        ranked = sorted(found, key=lambda entry: entry[0])
        return [chosen for total, chosen in ranked if total < math.inf]

    def _shapes(
        self, signal: Signal, degree: int, cutoff: float
    ) -> Iterator[tuple[float, QsvtPolynomial]]:
        """Yield polynomials with their rough totals: for a guessed price, then for its own."""
        f, guess = self.planner.quantity.target, self.planner.guess
        price = 0.7 * self.planner.accuracy / self._span(degree)
        if not (first := lower_filter(f, signal, degree, cutoff, guess, price)):
            return
        total, width = self._rough_total(first)
        yield total, first
        own = width / max(first.scale, width)  # what a unit of scale costs in width
        close = 2 / 3 < own / price < 3 / 2
        if not close and (second := lower_filter(f, signal, degree, cutoff, guess, own)):
            yield self._rough_total(second)[0], second

    def _rough_total(self, chosen: QsvtPolynomial) -> tuple[float, float]:
        """Return the copies of both stages, and stage 2's width, with no design for stage 1.

        A stage that is given the width w takes k/w² copies, so the widths go as ∛k. Stage 1 tends
        to take about twice what the pilots took, with about ε to itself.
        """
        planner = self.planner
        first = (2 * planner.spent * planner.accuracy**2) ** (1 / 3)
        cost, room, alone = self._stage_two(chosen)
        room -= _OVERSHOOT * planner.guess.integral(self._missed(chosen))
        second = cost ** (1 / 3)
        shared = (first + second) ** 3 / room**2 if room > 0 else math.inf
        if alone > 0 and cost / (2 * alone) ** 2 < shared:
            return cost / (2 * alone) ** 2, alone
        return shared, max(room, planner.accuracy / 4) * second / (first + second)

    def _option(self, chosen: QsvtPolynomial) -> Option:
        end = End(1, self._missed(chosen), self.risk)
        cost, room, alone = self._stage_two(chosen)

        def later(bounds: Floats) -> Floats:
            width = np.maximum(room - np.maximum(bounds[0], 0), 2 * alone)
            return np.where(width > 0, cost / np.maximum(width, 1e-100) ** 2, np.inf)

        plan = self.planner.design([end], later)
        now = float(later(np.array([self.planner.standing(end)])))
        return Option(chosen, end, plan, min(now, plan.copies + plan.later), now)

    def _stage_two(self, chosen: QsvtPolynomial) -> tuple[float, float, float]:
        """Return stage 2's copies times its squared width, and the room for both stages.

        The third number is the room for stage 2's lower end, if `ceiling` is the upper end.
        """
        planner = self.planner
        blank = planner.task.resources.with_contrast(
            Probe(chosen.signal, "imag", (0.0,) * (chosen.degree + 1))
        )
        scale, level = chosen.scale / blank.contrast, planner.guess.integral(chosen)
        mean = max(abs(level - chosen.shift) - DOUBT * planner.accuracy, 0) / scale
        quantile = ndtri(1 - LOOK_STAKE * self.risk / 2)
        cost = blank.copies * (2 * quantile * scale) ** 2 * max(1 - mean**2, 0.01)
        room = 2 * (AIM * self._half_width - scale * blank.bias)
        return cost, room, room - (self.ceiling - level) - DOUBT * planner.accuracy

    @functools.cached_property
    def ceiling(self) -> float:
        """The upper bound on ∫ f dμ that the shots so far give with no polynomial."""
        planner = self.planner
        return CertifiedBounds(planner.task, planner.history).bound(
            planner.quantity.target, planner.tolerance
        )

    @functools.cached_property
    def _half_width(self) -> float:
        """The half-width in the integral that gives ε, at the forecast's value."""
        planner = self.planner
        level = planner.guess.integral(planner.quantity.target)
        halves = planner.accuracy * np.geomspace(1 / 4, 1, 400)
        fits = planner.quantity.width(level - halves, level + halves) <= 2.000001 * planner.epsilon
        return float(halves[fits].max(initial=halves[0]))

    def _missed(self, chosen: QsvtPolynomial) -> Target:
        """Return stage 1's function: what the polynomial misses, and no less than a step."""
        step, f = step_target(chosen.cutoff), self.planner.quantity.target
        height = variation(f, chosen.cutoff)
        return Target(lambda x: np.maximum(f(x) - chosen(x), height * step(x)), breaks=step.breaks)

    def _signal(self, degree: int) -> Signal:
        # Plain DME's bias may take about a tenth of ε.
        tolerance = min(0.2 * self.planner.accuracy / self._span(degree), 0.1)
        return self.planner.task.resources.signal.for_offset_qsvt(degree, tolerance)

    def _span(self, degree: int) -> float:
        """Return the range of f over the eigenvalues that this degree can resolve."""
        values = self.planner.quantity.target(np.geomspace(0.3 / degree, 1, 16))
        return max(float(np.ptp(values)), self.planner.accuracy)
