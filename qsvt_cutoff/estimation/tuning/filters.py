"""Choose the passes of a repeated filter that rules out a light tail with the fewest copies."""

import cmath
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.estimation.task import Task
from qsvt_cutoff.estimation.tuning.fitting import Measure
from qsvt_cutoff.probes import RepeatedFilter
from qsvt_cutoff.probes.filters import pass_factor, pass_matrix
from qsvt_cutoff.signals import Compensated

# A pass of half-time T = Kθ removes the eigenvalue π/2T. The times on offer are this far apart.
_RATIO = 1.2
# Its Kθ² is the chance that DME swaps the system away. Halving that doubles the pass's copies.
_LEAKS = (0.03, 0.06, 0.12, 0.25, 0.5)
_MOST_PASSES = 16
_SWEEPS = 8
# Late passes are seldom reached, so they cost few copies. This keeps them from costing much depth.
_DEPTH_POWER = 0.25
# A filter that has run is kept while it is at least this good beside the best.
_KEEP = 0.85
# Up to this dimension a tail can hide little entropy, and a filter only adds depth.
_SMALL = 4
# A filter is offered for a tail that would move the integral by each of these multiples of ε. It
# either leaves the forecast's small eigenvalues to other circuits, or works alone and removes them.
_TAILS = ((0.4, False), (1.2, True), (4, True))


@dataclass(frozen=True)
class Tail:
    """A `weight` at or below an `eigenvalue`, beyond the forecast, that is to be ruled out.

    With `alone` the filter gets no help from other circuits: all that passes it counts as tail.
    """

    eigenvalue: float
    weight: float
    alone: bool = False

    @property
    def rest(self) -> float:
        """The share of the forecast that is known to be there beside the tail."""
        return 0.0 if self.alone else 1 - self.weight


def uses_filters(task: Task) -> bool:
    """Whether the engine runs filters, and the state is wide enough to need them."""
    return bool(task.resources.filters) and (task.domain.dimension or 0) > _SMALL


def light_tails(task: Task, rise: Callable[[Floats], Floats], accuracy: float) -> list[Tail]:
    """Return the tails that a filter could rule out, if a weight at λ adds `rise`(λ) for each 1."""
    if not uses_filters(task):
        return []
    dimension = task.domain.dimension or 0
    rises, tails = rise(points := task.domain.grid(1.0)), []
    for multiple, alone in _TAILS:
        possible = rises * np.minimum(dimension * points, 1) >= multiple * accuracy
        if possible.any():
            worst = np.flatnonzero(possible & (rises >= 0.9 * rises[possible].max()))[-1]
            tails.append(Tail(float(points[worst]), multiple * accuracy / rises[worst], alone))
    return [tail for tail in tails if tail.eigenvalue < 0.1]


class FilterSearch:
    """The passes on offer, each with what it does if μ is `guess`. Index 0 is no pass at all.

    A whole shot may take `cap` copies. The search aims to keep it within `spread` times the mean
    copies of a shot, and returns no filter past twice that.
    """

    def __init__(
        self, guess: Measure, reach: float, cap: float, early_stop: bool, spread: float
    ) -> None:
        self._spread = spread
        self._guess, self._cap, self._early_stop = guess.possible().merged(), cap, early_stop
        points, weights = self._guess.points, self._guess.weights
        self._survival = functools.cache(lambda probe: probe.survival(points, weights))
        longest = min(reach, 2 / max(points[0], 1e-9))
        times = math.pi / 2 * _RATIO ** np.arange(-1, math.log(longest) / math.log(_RATIO))
        times = times[times >= min(1 / points[-1], times[-1])]
        pairs = [(time, math.ceil(time**2 / leak)) for time in times.tolist() for leak in _LEAKS]
        self._passes = [Compensated(math.atan(t / steps), steps) for t, steps in pairs]
        self._steps = np.array([0.0, *(signal.steps for signal in self._passes)])
        matrices = (pass_matrix(signal, points, weights) for signal in self._passes)
        self._matrices = np.array([np.eye(len(points)), *matrices])
        factors = (pass_factor(signal, points) for signal in self._passes)
        self._kept = np.array([np.ones_like(points), *factors])

    def best(self, tail: Tail, known: Sequence[RepeatedFilter] = ()) -> RepeatedFilter | None:
        """Return the filter with about the most evidence per copy against the tail.

        Each sweep replaces, drops or inserts one pass at a time.
        """
        # The alternative: the forecast with the tail, and with no false alarms.
        at_tail = [1.0, *(_least_kept((signal,), tail) for signal in self._passes)]
        kept = np.column_stack([self._kept, at_tail])
        other = np.append(tail.rest * self._guess.weights, tail.weight)
        chosen, rate = self._greedy(kept[:, -1], tail.weight), -math.inf
        for _ in range(_SWEEPS):
            before = rate
            chosen, rate = self._sweep(chosen, kept, other)
            if rate <= before + 0.01 * abs(before):
                break
        if not (chosen and rate > 0):
            return None
        new = RepeatedFilter(tuple(self._passes[i - 1] for i in chosen), self._early_stop)
        scores = {old: self.rate(old, tail) / old.most_copies**_DEPTH_POWER for old in known}
        usable = (p for p in [new, *known] if p.most_copies <= 2 * self._spread * self._price(p))
        return max(usable, key=lambda probe: scores.get(probe, _KEEP * rate), default=None)

    def _price(self, probe: RepeatedFilter) -> float:
        return probe.mean_copies(self._survival(probe))

    def rate(self, probe: RepeatedFilter, tail: Tail) -> float:
        """Return the log-likelihood ratio against the tail that one copy gives."""
        ours = self._survival(probe)[-1:]
        bulk = (1 + self._guess.integral(probe.model)) / 2
        theirs = tail.rest * bulk + tail.weight * _least_kept(probe.passes, tail)
        return float(_evidence(ours, np.array([theirs]))[0]) / self._price(probe)

    def _greedy(self, at_tail: Floats, weight: float) -> list[int]:
        """Add the pass that most favours the tail, until the false alarms are well under it."""
        chosen: list[int] = []
        alive, spare = self._guess.weights, self._cap - 1
        usable = at_tail > 0.5 * at_tail[1:].max()
        while len(chosen) < _MOST_PASSES // 2 and alive.sum() > weight / 10:
            after = self._matrices @ alive
            odds = at_tail / (after.sum(axis=1) + 1e-300) / (1 + self._steps) ** 0.1
            index = int(np.argmax(np.where(usable & (self._steps <= spare / 2), odds, 0)))
            if not index:
                break
            chosen.append(index)
            alive, weight = after[index], weight * at_tail[index]
            spare -= self._steps[index]
        return chosen

    def _sweep(self, chosen: list[int], kept: Floats, other: Floats) -> tuple[list[int], float]:
        slots = [slot for index in chosen for slot in (0, index)] + [0]
        # For the passes after each slot: their chance to pass, their copies, and their factor of g.
        ones = np.ones_like(self._guess.weights)
        later = [(ones, 0 * ones, np.ones_like(other))]
        for index in slots[:0:-1]:
            chance, copies, factor = later[-1]
            matrix = self._matrices[index]
            later.append(
                (chance @ matrix, self._steps[index] + copies @ matrix, factor * kept[index])
            )
        alive, paid, rate = self._guess.weights, 1.0, -math.inf
        for place, (chance, copies, factor) in enumerate(reversed(later)):
            after = self._matrices @ alive
            depth = 1 + self._steps[slots].sum() - self._steps[slots[place]] + self._steps
            price = paid + self._steps * alive.sum() + after @ copies
            price = np.maximum(price, depth / self._spread)
            rates = _evidence(after @ chance, kept @ (other * factor))
            rates /= (price if self._early_stop else depth) * depth**_DEPTH_POWER
            rates[depth > self._cap] = -math.inf
            if not slots[place] and np.count_nonzero(slots) >= _MOST_PASSES:
                rates[1:] = -math.inf
            slots[place] = index = int(np.argmax(rates))
            paid += self._steps[index] * alive.sum()
            alive, other, rate = after[index], other * kept[index], float(rates[index])
        return [index for index in slots if index], rate


def _least_kept(passes: Sequence[Compensated], tail: Tail) -> float:
    """Return about the least g over the tail's range: 0 if a pass removes some of that range."""
    kept = 1.0
    for signal in passes:
        amplitude = complex(math.cos(signal.step), tail.eigenvalue * math.sin(signal.step))
        angle = signal.steps * cmath.phase(amplitude)
        kept *= (abs(amplitude) ** signal.steps * math.cos(angle)) ** 2 * (angle < math.pi / 2)
    return kept


def _evidence(ours: Floats, theirs: Floats) -> Floats:
    """Return the KL divergence of two chances to pass, with a minus if theirs is the lower."""
    ours, theirs = np.clip([ours, theirs], 1e-300, 1 - 1e-12)
    return np.sign(theirs - ours) * (rel_entr(ours, theirs) + rel_entr(1 - ours, 1 - theirs))
