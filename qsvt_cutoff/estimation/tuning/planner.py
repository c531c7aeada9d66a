"""The position before a round: what was spent, what is certified, and what μ seems to be."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.constraints import Attempt, attempts
from qsvt_cutoff.certificate.envelopes import NOTHING, combine, upper_bound
from qsvt_cutoff.certificate.history import History, spent
from qsvt_cutoff.certificate.targets import Target
from qsvt_cutoff.estimation.task import Quantity, Task
from qsvt_cutoff.estimation.tuning.candidates import (
    MAX_REACH,
    Candidates,
    moment_probes,
    power_probe,
    prices,
)
from qsvt_cutoff.estimation.tuning.design import Design, Goal, Side, design
from qsvt_cutoff.estimation.tuning.fitting import Measure
from qsvt_cutoff.estimation.tuning.forecast import forecast
from qsvt_cutoff.probes import Probe

# A design may plan for this many times the copies so far. The forecast says little about more.
_HORIZON = 8
# Where rounds are dear, pilots and horizons grow by this further factor.
FRUGAL_LEAP = 4
# An attempt stakes this much of its end's remaining risk. Most runs need only one attempt.
_STAKE = 0.8


@dataclass(frozen=True)
class End:
    """One end to certify: an upper bound on ∫ target dμ that fails with at most `risk`."""

    side: int
    target: Target
    risk: float

    def fresh_risk(self, earlier: Sequence[Attempt]) -> float:
        """Return the stake of a new attempt. However many there are, they sum to under `risk`."""
        return _STAKE * self.risk * (1 - _STAKE) ** len(earlier)


@dataclass(frozen=True)
class Planner:
    """A history, in a run that seeks `quantity` to ± `epsilon`."""

    task: Task
    history: History
    quantity: Quantity
    epsilon: float
    _bounds: dict[End, list[float]] = field(default_factory=dict, init=False)

    @functools.cached_property
    def guess(self) -> Measure:
        """The forecast of μ."""
        return forecast(self.history, self.task.domain, self.task.rng(self.history))

    @functools.cached_property
    def accuracy(self) -> float:
        """The error in the integral that moves the quantity by ε, at the forecast."""
        if not self.history:
            return self.epsilon
        level = self.guess.integral(self.quantity.target)
        nudge = 1e-4 * abs(level) + 1e-12
        # One side may be flat, where the readout is cut off at the end of its range.
        rise = self.quantity.width(level - np.array([nudge, 0]), level + np.array([0, nudge])).max()
        return self.epsilon * nudge / rise if rise else self.epsilon

    @property
    def tolerance(self) -> float:
        """The slack that an envelope may have."""
        return 1e-3 * self.accuracy

    @functools.cached_property
    def spent(self) -> int:
        """The copies used so far."""
        return spent(self.history)

    @property
    def left(self) -> float:
        """The copies that the budget still allows."""
        return self.task.resources.max_copies - self.spent

    @property
    def exhausted(self) -> bool:
        """Whether what is left of the budget is too little to matter."""
        return self.left < max(self.spent / 100, 2)

    @functools.cached_property
    def outlay(self) -> float:
        """The price of all rounds so far. It differs from `spent` if evolution takes no copies."""
        return sum(float(prices(r.round.probes) @ r.round.shots) for r in self.history)

    @property
    def horizon(self) -> float:
        """The highest price that a design may plan for."""
        ratio = _HORIZON * (FRUGAL_LEAP if self.task.resources.frugal_jobs else 1)
        return self.outlay * min(ratio, self.left / self.spent)

    @property
    def near_budget(self) -> bool:
        """Whether it is the budget that sets the horizon."""
        return self.horizon >= self.outlay * (self.left / self.spent)

    @functools.cached_property
    def reach(self) -> float:
        """The longest time worth offering: a few times the longest that a round has relied on."""
        relied = 1.0
        for record in self.history:
            times = [0.0 if probe.phases else probe.time for probe in record.round.probes]
            shares = prices(record.round.probes) * record.round.shots
            relied = max(relied, np.quantile(times, 0.9, weights=shares, method="inverted_cdf"))
        return min(max(8.0, 3 * float(relied)), MAX_REACH)

    @property
    def short_circuit(self) -> bool:
        """Whether one circuit within the cap on depth measures the quantity exactly."""
        return (self.quantity.power or math.inf) < self.task.resources.max_copies_per_circuit

    @property
    def at_full_depth(self) -> bool:
        """Whether the candidates already holds the deepest circuits that are allowed."""
        deepest = max(probe.most_copies for probe in self.offers(self.reach))
        return self.reach == MAX_REACH or deepest >= self.task.resources.max_copies_per_circuit / 2

    @property
    def obstacle(self) -> str:
        """Why a run that ends here without reaching its goal did so."""
        limits = self.task.resources
        if not self.history or self.near_budget:
            return f"the budget of {limits.max_copies:.3g} copies is too small: raise --max-copies"
        if self.reach < MAX_REACH and math.isfinite(limits.max_copies_per_circuit):
            return (
                f"circuits of at most {limits.max_copies_per_circuit:.0f} copies cannot resolve "
                "the spectrum any further: raise --max-copies-per-circuit"
            )
        return "too much weight lies on eigenvalues that the deepest circuits cannot resolve"

    def offers(self, reach: float) -> list[Probe]:
        """Return the probes up to the time `reach`, as the engine will run them."""
        resources = self.task.resources
        if self.short_circuit and self.quantity.power:
            return [resources.with_contrast(power_probe(self.quantity.power))]
        return [resources.with_contrast(p) for p in moment_probes(resources, reach, self.accuracy)]

    def standing(self, end: End) -> float:
        """Return the bound that one end's own wagers certify."""
        return min(self._attempt_bounds(end))

    def design(self, ends: Sequence[End], goal: Goal) -> Design:
        """Return the best way to go on."""
        probes = self.offers(self.reach)
        costs = prices(probes)
        # A probe is no use unless it can have about a hundred shots.
        within = np.flatnonzero(costs <= max(self.horizon / 100, 4 * costs.min()))
        chosen = tuple(probes[index] for index in within)
        fineness = float(np.clip(math.sqrt(0.05 / self.accuracy), 1, 8))
        breaks = tuple(point for end in ends for point in end.target.breaks)
        grid = self.task.domain.grid(max(probe.time for probe in chosen), fineness, breaks)
        sides = [self._side(end, grid) for end in ends]
        return design(
            Candidates(chosen, grid), self.task.domain, self.guess, sides, goal, self.horizon
        )

    def _side(self, end: End, grid: Floats) -> Side:
        tried, bounds = attempts(self.history, end.side), self._attempt_bounds(end)
        held = (tried[-1].weight, bounds[-1]) if tried else ()
        return Side(end.target(grid), min(bounds), -math.log(end.fresh_risk(tried)), *held)

    def _attempt_bounds(self, end: End) -> list[float]:
        """Return the bound with no shots, and then that of each attempt."""
        if end not in self._bounds:
            constraints = [
                combine([(1 / a.weight, a.constraint)]) for a in attempts(self.history, end.side)
            ]
            self._bounds[end] = [
                upper_bound(end.target, constraint, self.task.domain, self.tolerance)
                for constraint in (NOTHING, *constraints)
            ]
        return self._bounds[end]
