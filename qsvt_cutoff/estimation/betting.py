"""The sequential loop that all tuned methods share: forecast, design, then pilot or bet."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.estimation.design import Design, Goal, Menu, Side, design
from qsvt_cutoff.estimation.envelopes import NOTHING, combine, upper_bound
from qsvt_cutoff.estimation.evidence import attempts, payoff
from qsvt_cutoff.estimation.fitting import Measure, T
from qsvt_cutoff.estimation.forecast import forecast
from qsvt_cutoff.estimation.rounds import History, Round, Wager, spent
from qsvt_cutoff.estimation.targets import Target
from qsvt_cutoff.estimation.task import Quantity, Task
from qsvt_cutoff.probes import Probe

# The longest evolution time on offer. A design at this reach takes seconds.
MAX_REACH = 2000.0
_HORIZON = T("HOR", 6)
_PILOT = T("PIL", 1.5)
_BET = T("BET", 1.0)
_STAKE = T("STAKE", 0.7)
_LAST = T("LAST", 0.3)
_OPENING_SHOTS = 24


@dataclass(frozen=True)
class End:
    """One end to certify: an upper bound on ∫ target dμ that fails with at most `risk`."""

    side: int
    target: Target
    risk: float


@dataclass(frozen=True)
class Table:
    """The position before a round, in a run that seeks `quantity` to ± `epsilon`."""

    task: Task
    history: History
    quantity: Quantity
    epsilon: float

    @functools.cached_property
    def accuracy(self) -> float:
        """The error in the integral that moves the quantity by ε, rounded to keep caches useful."""
        if not self.history:
            return self.epsilon
        level = self.guess.integral(self.quantity.target)
        nudge = 1e-4 * abs(level) + 1e-12
        # One side may be flat, where the readout is cut off at the end of its range.
        slope = self.quantity.width(level - np.array([nudge, 0]), level + np.array([0, nudge])).max()
        slope /= nudge
        return self.epsilon / 2 ** (round(2 * math.log2(slope or 1.0)) / 2)

    @property
    def tolerance(self) -> float:
        """The slack that an envelope may have."""
        return 1e-3 * self.accuracy

    @property
    def obstacle(self) -> str:
        """Why a run that ends here without reaching its goal did so."""
        limits = self.task.resources
        if not self.history or self.left < _HORIZON * self.spent:
            return f"the budget of {limits.max_copies:.3g} copies is too small: raise --max-copies"
        if self.reach < MAX_REACH and math.isfinite(limits.max_copies_per_circuit):
            return (
                f"circuits of at most {limits.max_copies_per_circuit:.0f} copies cannot resolve "
                "the spectrum any further: raise --max-copies-per-circuit"
            )
        return "the state has weight on eigenvalues too small for the deepest circuits on offer"

    @functools.cached_property
    def spent(self) -> int:
        """The copies used so far."""
        return spent(self.history)

    @property
    def left(self) -> float:
        """The copies that the budget still allows."""
        return self.task.resources.max_copies - self.spent

    @functools.cached_property
    def guess(self) -> Measure:
        """The forecast of μ."""
        return forecast(self.history, self.task.domain, self.task.rng(self.history))

    @functools.cached_property
    def outlay(self) -> float:
        """The price of all rounds so far, in the units of `price`."""
        rounds = [record.round for record in self.history]
        return sum(price(p) * n for r in rounds for p, n in zip(r.probes, r.shots, strict=True))

    @property
    def horizon(self) -> float:
        """The most that a design may plan for: the forecast says little about larger sums."""
        ratio = _HORIZON * (4 if self.task.resources.frugal_jobs else 1)
        return min(ratio * self.outlay, self.left * self.outlay / self.spent)

    @functools.cached_property
    def reach(self) -> float:
        """The longest time worth offering: a few times the longest so far."""
        used = max([1.0, *(p.time for r in self.history for p in r.round.probes if not p.phases)])
        return min(max(8.0, 2.5 * used), MAX_REACH)

    def menu(self, breaks: tuple[float, ...] = ()) -> Menu:
        """Return the probes that the next round can choose from."""
        affordable = self.horizon / 100 if self.history else math.inf
        probes = self._offers(self.reach)
        probes = [p for p in probes if price(p) <= max(affordable, 4 * min(map(price, probes)))]
        fineness = float(np.clip(math.sqrt(0.05 / self.accuracy), 1, 8))
        grid = self.task.domain.grid(max(p.time for p in probes), fineness, breaks)
        models = np.array([probe.model(grid) for probe in probes])
        return Menu(tuple(probes), grid, models, np.array([price(probe) for probe in probes]))

    def opening(self) -> Round | None:
        """Return the first round: a few shots of the shallowest probes."""
        offers = self._offers(2.5)
        cheapest = min(map(price, offers))
        probes = sorted((p for p in offers if price(p) <= 4 * cheapest), key=price)
        probes = probes[:: math.ceil(len(probes) / 5)]
        shots = _OPENING_SHOTS * max(1.0, 0.1 / self.accuracy)
        shots *= 16 if self.task.resources.frugal_jobs else 1
        shots = self._whole(probes, np.full(len(probes), shots))
        return Round("pilot", tuple(probes), shots) if min(shots) else None

    def side(self, end: End, grid: Floats) -> Side:
        """Return how one end stands."""
        tried = attempts(self.history, end.side)
        bounds = self._bounds(end)
        debt = -math.log(_fresh_risk(end, len(tried)))
        held = (tried[-1].weight, bounds[-1]) if tried else ()
        return Side(end.target(grid), min(bounds), debt, *held)

    def standing(self, end: End) -> float:
        """Return the bound that one end's own wagers certify."""
        return min(self._bounds(end))

    def design(self, ends: Sequence[End], goal: Goal) -> Design:
        """Return the best way to go on."""
        menu = self.menu(tuple(x for end in ends for x in end.target.breaks))
        sides = [self.side(end, menu.grid) for end in ends]
        return design(menu, self.task.domain, self.guess, sides, goal, self.horizon)

    @property
    def near_budget(self) -> bool:
        """Whether it is the budget that sets the horizon."""
        return self.horizon >= self.left * self.outlay / self.spent

    @property
    def at_full_depth(self) -> bool:
        """Whether the menu already holds the deepest circuits that are allowed."""
        cap = self.task.resources.max_copies_per_circuit
        deepest = max(probe.most_copies for probe in self._offers(self.reach))
        return self.reach == MAX_REACH or deepest >= cap / 2

    def play(
        self,
        plan: Design,
        ends: Sequence[End],
        stage: str,
        shortfall: float,
        *,
        final: bool = False,
    ) -> Round | None:
        """Return the next part of a design: a pilot while its goal is out of sight, else a bet."""
        frugal = self.task.resources.frugal_jobs
        if plan.copies >= self.horizon and not (final or self.near_budget):
            # A goal that is missed by a factor s at the horizon is at least s² horizons away.
            growth = _PILOT * (4 if frugal else 1) * min(max(shortfall, 1.0), 3.0)
            return self._round(plan, (), "pilot", min(growth * self.outlay, self.left / 4))
        if frugal:
            size = max(1.3 * plan.copies, 0.2 * self.outlay)
        elif plan.copies > _LAST * self.outlay:
            size = min(_BET * self.outlay, T("FRAC", 0.6) * plan.copies)
        else:
            size = max(1.1 * plan.copies, 0.04 * self.outlay)
        if not math.isfinite(plan.later):
            size = plan.copies
        return self._round(plan, ends, stage, size)

    def _round(self, plan: Design, ends: Sequence[End], stage: str, size: float) -> Round | None:
        wanted = plan.shares * size / np.array([price(probe) for probe in plan.probes])
        shots = self._whole(plan.probes, wanted)
        if not min(shots):
            return None
        counts = np.array(shots, dtype=float)
        # A forecast of exactly ±1 would lose everything on one contrary shot.
        edge = 1 - 0.01 / (counts + 1)
        means, wagers = np.clip(plan.means, -edge, edge), []
        for end, bet in zip(ends, plan.bets, strict=False):
            if bet.weight <= 0 or bet.bound >= self.standing(end) - self.tolerance:
                continue
            # The design took the shots to be Gaussian. Size the bet by its exact expected gain.
            weights = bet.weight * size / plan.copies * np.geomspace(1 / 30, 2, 100)
            stakes = np.outer(weights, bet.coefficients)
            costs = payoff(stakes, means, counts * (1 + means) / 2, counts).sum(axis=1)
            best = np.argmax(weights * (bet.bound - bet.limit) + stakes @ means - costs)
            tried = attempts(self.history, end.side)
            risk = _fresh_risk(end, len(tried)) if bet.fresh else tried[-1].risk
            attempt = len(tried) - (not bet.fresh)
            wagers.append(Wager(end.side, attempt, risk, weights[best], tuple(stakes[best].tolist())))
        return Round(stage, plan.probes, shots, tuple(means.tolist()), tuple(wagers))

    def _whole(self, probes: Sequence[Probe], wanted: Floats) -> tuple[int, ...]:
        """Round shots to whole numbers within the budget; zeros if that cannot be done."""
        most = np.array([float(probe.most_copies) for probe in probes])
        unit = max(1.0, wanted.max() // 16) if self.task.resources.frugal_jobs else 1.0
        units = np.ceil(wanted / unit)
        if unit * units @ most > self.left:
            if unit > 1:
                unit = self.left // (units @ most)
            else:
                units = np.maximum(np.floor(units * (self.left - most.sum()) / (units @ most)), 1)
        fits = unit * units @ most <= self.left
        return tuple(int(unit * n) if fits else 0 for n in units)

    def _bounds(self, end: End) -> list[float]:
        if end not in self._known:
            domain, tolerance = self.task.domain, self.tolerance
            self._known[end] = [upper_bound(end.target, NOTHING, domain, tolerance)] + [
                upper_bound(end.target, combine([(1 / a.weight, a.fact)]), domain, tolerance)
                for a in attempts(self.history, end.side)
            ]
        return self._known[end]

    @functools.cached_property
    def _known(self) -> dict[End, list[float]]:
        return {}

    def _offers(self, reach: float) -> list[Probe]:
        resources = self.task.resources
        cap, tolerance = resources.max_copies_per_circuit, min(self.accuracy, 0.2) / 8
        probes = [
            Probe(signal, part)
            for signal in resources.signal.menu(reach, cap - 1, 2.0 ** round(math.log2(tolerance)))
            for part in signal.parts
        ]
        sample = np.linspace(0, 1, 7)
        probes = [p for p in probes if np.ptp(p.model(sample)) > 1e-9]
        if not (within := [probe for probe in probes if probe.most_copies <= cap]):
            least = min(probe.most_copies for probe in probes)
            raise InputError(
                f"the shallowest {resources.signal.name} circuit takes up to {least} copies: "
                "raise --max-copies-per-circuit, or use --dme compensated"
            )
        return [resources.dress(probe) for probe in within]


def price(probe: Probe) -> float:
    """Return what one shot costs: its copies, or its time where evolution takes no copies."""
    return probe.copies if probe.signal.copies else 1 + probe.time


def _fresh_risk(end: End, earlier_attempts: int) -> float:
    return end.risk * _STAKE * (1 - _STAKE) ** earlier_attempts
