"""The moments method on a noisy device: tr ρ², tr ρ³ and so on, with their errors measured.

A corrected mean is no average of ±1 outcomes, so it has a normal interval in place of a confidence
sequence, and the result is not certified (docs/hardware.md).
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate import allocation
from qsvt_cutoff.certificate.history import History, Round, pooled
from qsvt_cutoff.estimation.moments import Moments
from qsvt_cutoff.estimation.spectra import Spectra
from qsvt_cutoff.estimation.task import Estimate
from qsvt_cutoff.estimation.tuning.budgets import NOISE_LIMIT, Budget, no_start, shortfall
from qsvt_cutoff.estimation.tuning.fitting import Measure
from qsvt_cutoff.probes import Bracket, Precision, Probe, power_probe, power_sign

_Brackets = Mapping[int, Bracket]  # of ∫ λᵏ dμ, for each k

# Beyond tr ρ⁵, a moment would have to be known to better than any device can.
_HIGHEST_POWER = 4
# A further moment must promise to narrow the interval by this factor.
_WORTH = 0.85
# `value` rests on the middle of the range that is left if the moments are within this many errors
# of their best fit. It is small, but keeps the search off the edge of the set of spectra.
_NEAR = 0.2


@dataclass(frozen=True)
class PowerMoments(Moments):
    """Measures a few whole powers, in a pilot and then in rounds that are sized to reach ε."""

    def next_round(self, history: History) -> Round | None:
        if not _is_ours(history):
            return super().next_round(history)
        offers = self._offers(tuple(_brackets(history)) or self._first_powers)
        if not history:
            return self._budget(history, offers).pilot() if offers else None
        found = self._range(brackets := _brackets(history), len(history), self._fit(brackets)[1])
        if found.high - found.low <= 2 * self.epsilon or not offers:
            return None
        budget = self._budget(history, offers)
        if not self.quantity.power or self.quantity.power not in offers:
            budget = self._with_next_power(history, budget)
        return budget.next_round(functools.partial(self._foreseen, history), 2 * self.epsilon)

    def conclude(self, history: History, *, noisy: bool = False) -> Estimate:
        if not (history and _is_ours(history)):
            found, offers = super().conclude(history, noisy=noisy), self._offers(self._first_powers)
            if history or not (found.reason and offers):
                return found
            return replace(found, reason=no_start(self._budget(history, offers)))
        found = self.interval(history, noisy=noisy)
        if noisy:
            return found
        if self.quantity.power in (brackets := _brackets(history)):
            found = replace(found, method="power", degree=self.quantity.power)
        if (width := found.high - found.low) > 2 * self.epsilon:
            budget = self._budget(history, self._offers(tuple(brackets)))
            foreseen = functools.partial(self._foreseen, history)
            reason = shortfall(budget, foreseen, width, 2 * self.epsilon, self._limit(brackets))
            found = replace(found, reason=reason)
        return self.with_cutoff(found, self.task.bounds(history))

    def interval(self, history: History, *, noisy: bool = False) -> Estimate:
        """Return the interval and the value alone."""
        brackets = _brackets(history, noisy)
        spectra, fit = self._fit(brackets)
        found = self._range(brackets, len(history), fit)
        middles, reach = (
            spectra.moments(fit),
            _NEAR * np.array([b.error for b in brackets.values()]),
        )
        near = self.quantity.interval(*spectra.extremes(middles - reach, middles + reach, fit))
        value = sum(near) / 2
        if not noisy:  # a state that noise has touched has full rank
            value = spectra.over_ranks(*_measured(tuple(brackets.values())), fit, value)
        value = min(max(value, found.low), found.high)
        return replace(found, value=value, fit=value)

    def _range(self, brackets: _Brackets, rounds: int, fit: Measure) -> Estimate:
        """Return the quantity's range over the states whose moments are within their intervals."""
        share = allocation.for_round(self.task.failure_probability, rounds, len(brackets))
        lows, highs = np.array([bracket.interval(share) for bracket in brackets.values()]).T
        middles, radii = (lows + highs) / 2, (highs - lows) / 2
        spectra = Spectra(self.task.domain, self.quantity, tuple(brackets))
        # A box that only grazes the set of states would leave a range that is narrow by chance.
        fitted = spectra.moments(fit)
        box = np.minimum(middles, fitted) - radii, np.maximum(middles, fitted) + radii
        return Estimate(*self.quantity.interval(*spectra.extremes(*box, fit)))

    def _fit(self, brackets: _Brackets) -> tuple[Spectra, Measure]:
        spectra = Spectra(self.task.domain, self.quantity, tuple(brackets))
        return spectra, _fitted(spectra, tuple(brackets.values()))

    def _foreseen(self, history: History, budget: Budget, shots: Mapping[int, float]) -> float:
        """Return the width to expect after so many more shots of each power."""
        brackets, totals, future = _brackets(history), pooled(history), {}
        fit = self._fit(brackets)[1]
        for power, offer in budget.offers.items():
            had = totals[power_probe(power)].shots if power in brackets else 0
            mean = float(fit.points**power @ fit.weights)
            future[power] = budget.after(brackets.get(power), had, shots[power], offer, mean)
        found = self._range(future, len(history) + 1, fit)
        return found.high - found.low

    def _with_next_power(self, history: History, budget: Budget) -> Budget:
        """Take up one more moment if the goal is out of reach without it, and it helps."""

        def width(budget: Budget) -> float:
            return self._foreseen(history, budget, budget.shots(budget.left))

        if (best := width(budget)) <= 2 * self.epsilon:
            return budget
        following = min(max(budget.offers) + 1, self._last_power)
        powers = sorted({following, self.quantity.power or following} - {*budget.offers})
        found = [(_WORTH * best, budget)]
        for offers in filter(None, (self._offers((*budget.offers, power)) for power in powers)):
            found.append((width(wider := replace(budget, offers=offers)), wider))
        return min(found, key=lambda pair: pair[0])[1]

    def _limit(self, brackets: _Brackets) -> str:
        """Say what keeps the interval wide if more shots do not help, and begin the advice."""
        spectra, fit = self._fit(brackets)
        moments = spectra.moments(fit)
        low, high = self.quantity.interval(*spectra.extremes(moments - 1e-5, moments + 1e-5, fit))
        if high - low < self.epsilon:
            return NOISE_LIMIT
        limit = f"the moments up to tr rho^{max(brackets) + 1} leave too much open:"
        advice = self.task.resources.deeper_advice
        capped = not self._offer(max(brackets) + 1) and "--max-copies-per-circuit" in advice
        return f"{limit} {advice}, or" if capped else limit

    def _budget(self, history: History, offers: Mapping[int, Precision]) -> Budget:
        return Budget.of(self.task, history, offers)

    def _offers(self, powers: tuple[int, ...]) -> dict[int, Precision]:
        """Return the device's offer for each power, or nothing if it has lost one of them."""
        offers = {power: offer for power in powers if (offer := self._offer(power))}
        return offers if len(offers) == len(powers) else {}

    def _offer(self, power: int) -> Precision | None:
        return self.task.resources.powers and self.task.resources.powers(power)

    @property
    def _first_powers(self) -> tuple[int, ...]:
        """A higher power is so noisy that these two often pin it down better than it does."""
        if (power := self.quantity.power) and power <= 2 and self._offer(power):
            return (power,)
        return (1, 2) if self._last_power > 1 and self._offer(2) else (1,)

    @property
    def _last_power(self) -> int:
        """N − 1 moments fix N eigenvalues, but only the search over true spectra knows that."""
        whole = self.quantity.order is not None and self.task.domain.dimension
        return int(min((whole or math.inf) - 1, _HIGHEST_POWER))


def _is_ours(history: History) -> bool:
    """Whether the rounds are this estimator's. Earlier releases ran `Moments` on a device."""
    return all(
        isinstance(probe, Probe) and probe.power and probe.contrast == 1 and tally.readings
        for probe, tally in pooled(history).items()
    )


def _brackets(history: History, noisy: bool = False) -> dict[int, Bracket]:
    found = {}
    for probe, tally in pooled(history).items():
        power, (reading,) = probe.most_copies - 1, tally.readings
        found[power] = (reading.widened if noisy else reading.ideal).times(power_sign(power))
    return found


@functools.lru_cache(maxsize=16)
def _fitted(spectra: Spectra, brackets: tuple[Bracket, ...]) -> Measure:
    return spectra.fit(*_measured(brackets))


def _measured(brackets: tuple[Bracket, ...]) -> tuple[Floats, Floats]:
    """Return the moments and their errors. The allowance for bias counts as two of them."""
    lows, highs, errors = np.array(brackets).T
    return (lows + highs) / 2, errors + (highs - lows) / 4
