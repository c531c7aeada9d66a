"""The Rényi-2 entropy of the first 1, 2, … qubits, all from the same Bell measurements.

Without noise each round has a Clopper–Pearson interval for each cut, from that round's shots alone.
Their number was fixed before they were taken, so the intervals hold together by the union bound.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate import allocation
from qsvt_cutoff.certificate.constraints import exact_interval
from qsvt_cutoff.certificate.history import History, Round, pooled
from qsvt_cutoff.estimation.task import Band, Estimate, Task
from qsvt_cutoff.estimation.tuning.budgets import Budget, shortfall
from qsvt_cutoff.probes import Bracket, Precision, Tally, power_probe

_SWAP_TEST = power_probe(1)  # its mean outcome is minus the purity
_NOISELESS = Precision(unit=1, price=2.0, spread=1.0, bias=0.0)


@dataclass(frozen=True)
class PurityProfile:
    """Estimates the Rényi-2 entropy at each cut of `qubits` qubits, to ± `epsilon` nats."""

    task: Task
    qubits: int
    epsilon: float

    def next_round(self, history: History) -> Round | None:
        """Return the round to run next, or None when there is none."""
        if not (budget := self._budget(history)).offers:
            return None
        if not history:
            return budget.pilot()
        goal = 2 * self.epsilon
        if not (unmet := np.ptp(self._intervals(history), axis=0) > goal).any():
            return None
        # A cut that the budget cannot resolve must not stop the others.
        within = unmet & (self._foreseen(history, budget, budget.shots(budget.left)) <= goal)

        def width(budget: Budget, shots: Mapping[int, float]) -> float:
            widths = self._foreseen(history, budget, shots)
            return float(widths[within].max() if within.any() else widths[unmet].mean())

        return budget.next_round(width, goal)

    def conclude(self, history: History, *, noisy: bool = False) -> Estimate:
        """Return the last cut's estimate, with all of them as its `cuts`."""
        lows, highs = self._intervals(history, noisy)
        cuts = [
            Estimate(low, high) for low, high in zip(lows.tolist(), highs.tolist(), strict=True)
        ]
        if history:
            means = np.array([bracket.middle for bracket in self._brackets(history, noisy)])
            fits, read = np.clip(self._entropy(means), lows, highs), history[0].tallies[0].readings
            cuts = [
                replace(cut, fit=fit, value=fit if read else None)
                for cut, fit in zip(cuts, fits.tolist(), strict=True)
            ]
        reason = None
        if (width := float(np.max(highs - lows))) > 2 * self.epsilon and not noisy:
            foreseen = functools.partial(self._widest, history)
            reason = shortfall(self._budget(history), foreseen, width, 2 * self.epsilon)
        return replace(cuts[-1], cuts=tuple(cuts), method="power", degree=1, reason=reason)

    def band(self, history: History) -> Band:
        """Return the bounds on C(x) for the last cut."""
        return self.task.bounds(history)

    def _intervals(self, history: History, noisy: bool = False) -> Floats:
        """Return the lower ends of the entropies, and the upper ones."""
        if history and history[0].tallies[0].readings:
            return self._normal(self._brackets(history, noisy), len(history))
        lows, highs = np.zeros(self.qubits), np.ones(self.qubits)
        for number, record in enumerate(history, 1):
            (tally,), share = record.tallies, self._share(number)
            ends = [exact_interval(tally.shots - n, tally.shots, share) for n in _counts(tally)]
            lows, highs = np.maximum(lows, np.min(ends, 1)), np.minimum(highs, np.max(ends, 1))
        return self._entropy(np.array([np.maximum(lows, highs), np.minimum(lows, highs)]))

    def _normal(self, brackets: Sequence[Bracket], number: int) -> Floats:
        lows, highs = np.array([bracket.interval(self._share(number)) for bracket in brackets]).T
        # A purity that is measured outside its range must not leave an interval of no width.
        middles = np.clip((lows + highs) / 2, self._least, 1)
        radii = (highs - lows) / 2
        return self._entropy(np.array([middles + radii, middles - radii]))

    def _brackets(self, history: History, noisy: bool = False) -> list[Bracket]:
        """Return each cut's purity, from all shots."""
        tally = pooled(history)[_SWAP_TEST]
        if tally.readings:
            return [(r.widened if noisy else r.ideal).times(-1) for r in tally.readings]
        means = 1 - 2 * np.array(_counts(tally), dtype=float) / tally.shots
        errors = np.sqrt((1 - means**2 + 4 / tally.shots) / tally.shots)
        return [Bracket(mean, mean, error) for mean, error in zip(means, errors, strict=True)]

    def _foreseen(self, history: History, budget: Budget, shots: Mapping[int, float]) -> Floats:
        """Return each cut's width to expect after so many more shots."""
        tally, future = pooled(history)[_SWAP_TEST], []
        # An exact interval takes nothing from earlier rounds.
        more = shots[1] if tally.readings else max(shots[1] - tally.shots, 0)
        for now in self._brackets(history):
            mean = max(now.middle, now.error)  # hope for the best of a purity that is lost in noise
            future.append(budget.after(now, tally.shots, more, budget.offers[1], mean))
        return np.ptp(self._normal(future, len(history) + 1), axis=0)

    def _widest(self, history: History, budget: Budget, shots: Mapping[int, float]) -> float:
        return float(self._foreseen(history, budget, shots).max())

    def _budget(self, history: History) -> Budget:
        offer = self.task.resources.powers(1) if self.task.resources.powers else _NOISELESS
        return Budget.of(self.task, history, {1: offer} if offer else {})

    def _share(self, number: int) -> float:
        return allocation.for_round(self.task.failure_probability, number, self.qubits)

    def _entropy(self, purities: Floats) -> Floats:
        return -np.log(np.clip(purities, self._least, 1)) + 0.0  # adding zero turns −0 into 0

    @property
    def _least(self) -> Floats:
        return np.cumprod(np.full(self.qubits, 0.5))


def _counts(tally: Tally) -> tuple[int, ...]:
    return tally.cuts or (tally.plus,)
