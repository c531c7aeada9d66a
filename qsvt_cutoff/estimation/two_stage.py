"""`--method qsvt --preset tuned`: a cutoff sets the degree of a QSVT circuit that measures f.

Stage 1 runs the deep moment circuits and the filters, which bound the weight near and below the
cutoff. Stage 2 runs the QSVT circuit, with shallow moment circuits for the smooth part of f. The
lower end rests on stage 2 alone, and the upper end on both, so their errors add in quadrature.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from qsvt_cutoff.certificate.history import History, Round, Update, spent
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.estimation.moments import Moments
from qsvt_cutoff.estimation.task import Estimate
from qsvt_cutoff.estimation.tuning.design import Design
from qsvt_cutoff.estimation.tuning.planner import Planner
from qsvt_cutoff.estimation.tuning.polynomials import (
    best_degree,
    degree_from_dimension,
    polynomial,
    qsvt_signal,
)
from qsvt_cutoff.estimation.tuning.rounds import next_part
from qsvt_cutoff.probes import QsvtPolynomial

_NO_ROOM = (
    "No QSVT circuit fits the limits on copies, depth and degree, so moment circuits stood in."
)
_HELPED = "The polynomial fell short of epsilon, so deep moment circuits made up the rest."
# The QSVT circuit may cost this many times the moment circuits that it replaces.
_PATIENCE = 4
# One that has run stays until it would cost this many times as much as they do.
_HOLD = 2
# If it falls short by this share of ε, a new one is tried once the copies have grown this much,
# unless the run needs only this share more.
_SHORT, _GROWTH, _NEARLY = 0.5, 3.5, 0.4

_probe = functools.lru_cache(maxsize=8)(QsvtPolynomial.probe)


class _Option(NamedTuple):
    polynomial: QsvtPolynomial
    plan: Design

    @property
    def copies(self) -> float:
        return self.plan.copies if self.plan.reaches else math.inf


@dataclass(frozen=True)
class TwoStage(Moments):
    """Runs pilots, and then both stages in turn. `degree` fixes that of the polynomial."""

    degree: int | None = None

    def __post_init__(self) -> None:
        if self.degree:
            copies = 1 + qsvt_signal(self.planner([]), self.degree).most_copies(self.degree)
            if copies > (cap := self.task.resources.max_copies_per_circuit):
                raise InputError(
                    f"a QSVT circuit of degree {self.degree} takes {copies} copies, and the cap on "
                    f"depth is {cap:.0f}: lower --degree, or drop it"
                )

    def advance(self, planner: Planner) -> Round | None:
        met, ran = self.is_met(planner), _ran(planner.history)
        if met and ran:
            return None
        held = _last_polynomial(planner.history)
        options = [self._option(planner, held, planner.horizon)] if held else []
        outgrown = any(_is_outgrown(option, planner) for option in options)
        if options and options[0].copies <= planner.outlay * (_NEARLY if outgrown else 1):
            return self._stages(planner, options[0])
        # While even the moments method has its goal out of sight, its rounds serve as well.
        moments = planner.design(self.ends, self.goal, self.tails(planner))
        instead = None if met else self.follow(planner, moments)
        piloting = instead is not None and instead.stage == "pilot"
        if not (met or moments.reaches or (self.degree and not piloting)):
            return instead
        if not options or outgrown or options[0].copies > _HOLD * moments.copies:
            options += self._new_option(planner, planner.outlay + moments.copies)
        if not options:
            return instead
        best = min(reversed(options), key=lambda option: option.copies)
        if best.plan.reaches:
            return self._stages(planner, best)
        if self.degree and (instead or not ran):
            helped = self._option(planner, best.polynomial, planner.horizon, helped=True)
            return self._stages(planner, helped)
        return instead

    def conclude(self, history: History) -> Estimate:
        if not (chosen := _ran(history)):
            estimate = super().conclude(history)
            ended = estimate.reason is None or any(r.round.stage == "estimate" for r in history)
            return replace(estimate, method="moments", notices=(_NO_ROOM,)) if ended else estimate
        estimate, planner = self.estimate(history), self.planner(history)
        low, high = (planner.certified.weight_below(chosen.cutoff, side) for side in (-1, 1))
        return replace(
            estimate,
            cutoff=chosen.cutoff,
            tail_weight=(low, high),
            degree=chosen.degree,
            degree_without_search=degree_from_dimension(planner),
            notices=(_HELPED,) if _was_helped(history) else (),
        )

    def _new_option(self, planner: Planner, copies: float) -> list[_Option]:
        """Shape a polynomial for a run that moment circuits would end at so many copies."""
        held = None if self.degree else _last_polynomial(planner.history)
        best = best_degree(planner, copies, 0.7 * held.degree if held else 0) or self.degree
        if not (best and (chosen := polynomial(planner, self.degree or best, best, copies))):
            return []
        # A fixed degree that is higher than need be costs as its square.
        most = _PATIENCE * max(chosen.degree / best, 1) ** 2 * copies
        return [self._option(planner, chosen, min(max(most, planner.horizon), planner.affordable))]

    def _option(
        self, planner: Planner, chosen: QsvtPolynomial, most: float, *, helped: bool = False
    ) -> _Option:
        """Design both stages. Unless it is `helped`, the lower end rests on stage 2 alone."""
        upper, lower = self.ends
        if not helped:
            lower = replace(lower, longest=chosen.shallow, afresh=not _ran(planner.history))
        qsvt, tails = [self.task.resources.with_contrast(_probe(chosen))], self.tails(planner)
        return _Option(chosen, planner.design([upper, lower], self.goal, tails, qsvt, most))

    def _stages(self, planner: Planner, option: _Option) -> Round | None:
        """Return the next part of a design as a round of stage 1, with stage 2 as its sequel."""
        chosen, plan = option
        if (whole := next_part(planner, plan, "estimate", final=True)) is None:
            return None
        whole = replace(whole, polynomial=chosen)
        deep = [not probe.phases and probe.time > chosen.shallow for probe in whole.probes]
        if not any(deep):
            return whole
        second = _select(whole, [not is_deep for is_deep in deep])
        return replace(_select(whole, deep), stage="cutoff", sequel=second)


def _select(whole: Round, wanted: list[bool]) -> Round:
    """Return some of a round's probes. Each update's weight is shared as its coefficients are."""

    def kept(items: tuple) -> tuple:
        return tuple(item for item, keep in zip(items, wanted, strict=True) if keep)

    def part(update: Update) -> Update:
        share = sum(map(abs, kept(update.coefficients))) / sum(map(abs, update.coefficients))
        return replace(update, weight=share * update.weight, coefficients=kept(update.coefficients))

    return replace(
        whole,
        probes=kept(whole.probes),
        shots=kept(whole.shots),
        forecast=kept(whole.forecast),
        updates=tuple(part(u) for u in whole.updates if any(kept(u.coefficients))),
    )


def _last_polynomial(history: History) -> QsvtPolynomial | None:
    return next((r.round.polynomial for r in reversed(history) if r.round.polynomial), None)


def _is_outgrown(option: _Option, planner: Planner) -> bool:
    """Whether the polynomial falls well short of f, and was shaped on few of the copies so far."""
    history, (chosen, plan) = planner.history, option
    first = next(i for i, record in enumerate(history) if record.round.polynomial == chosen)
    short = planner.guess.integral(planner.quantity.target) + plan.sides[1].limit
    return short > _SHORT * planner.accuracy and planner.spent > _GROWTH * spent(history[:first])


def _ran(history: History) -> QsvtPolynomial | None:
    """Return the polynomial of the last QSVT circuit that ran."""
    return _last_polynomial([r for r in history if any(p.phases for p in r.round.probes)])


def _was_helped(history: History) -> bool:
    """Whether the lower end drew on deep moment circuits, once the pilots were over."""
    rounds = [r.round for r in history if r.round.stage != "pilot"]
    deep = [planned for planned in rounds if planned.stage == "cutoff" or not planned.polynomial]
    return any(update.side < 0 for planned in deep for update in planned.updates)
