"""Choose a round: the probes, their shares of the copies, the envelopes and the size of the bets.

For fixed shots the best envelope comes from the rival measure that is hardest to rule out, a
non-negative least-squares problem. For fixed envelopes the best shares have a closed form.
`design` alternates the two. Nothing here bears on validity.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.estimation.domain import Domain
from qsvt_cutoff.estimation.fitting import Measure, T, tilted_measure
from qsvt_cutoff.probes import Probe

_ITERATIONS = int(T("ITER", 24))
_GAMMA = T("GAMMA", 1.5)


@dataclass(frozen=True)
class Side:
    """One end of an interval: an upper bound on ∫ values dμ.

    `standing` is the bound so far. The open attempt has the total `weight` and gives the bound
    `so_far`. A new attempt starts with the debt log(1/risk) = `fresh_debt`.
    """

    values: Floats
    standing: float
    fresh_debt: float
    weight: float = 0.0
    so_far: float = 0.0


@dataclass(frozen=True)
class Bet:
    """A side's envelope, the weight to put on it, and the bound that should result."""

    coefficients: Floats
    weight: float
    fresh: bool
    bound: float
    limit: float  # the bound that unlimited shots of this envelope would give


@dataclass(frozen=True)
class Design:
    """A plan to spend `copies`, after which `later` more are needed (infinite if out of reach)."""

    probes: tuple[Probe, ...]
    shares: Floats
    means: Floats
    bets: tuple[Bet, ...]
    copies: float
    later: float


@dataclass(frozen=True)
class Menu:
    """The probes on offer, with their modelled responses on a grid and their prices."""

    probes: tuple[Probe, ...]
    grid: Floats
    models: Floats
    prices: Floats


# The copies still needed once the sides have these bounds (one row a side).
Goal = Callable[[Floats], Floats]


def design(
    menu: Menu, domain: Domain, guess: Measure, sides: Sequence[Side], goal: Goal, most: float
) -> Design:
    """Return the cheapest way to the goal if μ is `guess`, or else the best use of `most` copies."""
    means = np.array([guess.integral(probe.model) for probe in menu.probes])
    biases = np.array([probe.bias for probe in menu.probes])
    solvers = [_SideSolver(side, menu, domain, guess, means, biases) for side in sides]
    active = np.arange(len(menu.probes))
    shares = np.full(len(active), 1 / len(active))
    copies, later = most, math.inf
    for iteration in range(_ITERATIONS):
        for solver in solvers:
            solver.fit_envelope(active, shares, copies)
        trials = np.minimum(copies * np.geomspace(1 / 3, 3, 221), most)
        laters = goal(np.array([solver.bounds(trials) for solver in solvers]))
        best = np.argmin(trials + laters) if np.isfinite(laters).any() else -1
        copies, later = float(trials[best]), float(laters[best])
        gains = sum(solver.settle(copies) for solver in solvers)
        if iteration == _ITERATIONS - 1 or not np.any(gains):
            break
        # The optimal shares go as √gains; overshooting that speeds the convergence.
        shares = shares * (np.sqrt(gains / np.max(gains)) / shares) ** _GAMMA
        # The threshold rises to leave few circuits, and ends in time for the rest to adapt.
        progress = min(1.0, iteration / (_ITERATIONS - 6))
        keep = shares >= shares.max() * 1e-5 * (T("PRUNE", 0.02) / 1e-5) ** progress
        keep |= shares / menu.prices[active] >= 0.05 * np.max(shares / menu.prices[active])
        active, shares = active[keep], shares[keep] / shares[keep].sum()
    probes = tuple(menu.probes[i] for i in active)
    return Design(probes, shares, means[active], tuple(s.bet for s in solvers), copies, later)


class _SideSolver:
    """The working state of one side: its envelope, its rival measure and its weight."""

    def __init__(
        self, side: Side, menu: Menu, domain: Domain, guess: Measure, means: Floats, biases: Floats
    ) -> None:
        self.side, self.menu, self.domain, self.means, self.biases = (
            side,
            menu,
            domain,
            means,
            biases,
        )
        self.inverse = domain.inverse(menu.grid)
        self.columns = np.zeros(len(menu.grid), dtype=bool)
        self.columns[::8] = self.columns[-1] = True
        self.columns[np.searchsorted(menu.grid, guess.points).clip(max=len(menu.grid) - 1)] = True
        self.variances = 1 - means**2 + 0.01
        self.sizes = np.ones_like(means)
        self.expected = float(np.interp(guess.points, menu.grid, side.values) @ guess.weights)
        self.near = self.expected
        self.tilt = 30 / max(side.standing - self.expected, 0.1 * abs(side.standing), 1e-9)

    def fit_envelope(self, active: Floats, shares: Floats, copies: float) -> None:
        """Find the best envelope for these shots and the current weight."""
        menu, values, means = self.menu, self.side.values, self.means[active]
        models, prices = menu.models[active], menu.prices[active]
        # A bias costs bias·|c|, which acts as the variance bias/(θ|c|) near the current c.
        spread = self.variances[active] * prices / (shares * copies)
        spread = spread + self.biases[active] / (self.tilt * self.sizes[active])
        gaps = models[:, self.columns] - means[:, None]
        rival, tilt = tilted_measure(
            gaps / np.sqrt(spread)[:, None],
            self.inverse[self.columns],
            self.domain,
            values[self.columns],
            self.tilt,
            self.near,
        )
        shift = gaps @ rival
        self.near = float(values[self.columns] @ rival)
        self.coefficients = shift / spread / tilt
        excess = values - self.coefficients @ models
        a, b = self.domain.offset(self.inverse, excess)
        self._add_peaks(excess - b * self.inverse)
        self.sizes[active] = np.abs(self.coefficients) + 1e-9
        self.level = self.domain.price(a, b) + self.coefficients @ means
        self.level += np.abs(self.coefficients) @ self.biases[active]
        # Near a mean of ±1 it is the rival's variance that limits the bet. The root damps swings.
        wider = np.maximum(1 - (means + shift / 2) ** 2, 1 - (means + shift) ** 2)
        self.variances[active] = np.sqrt(self.variances[active] * np.maximum(wider, 1e-9))
        self.demands = self.coefficients**2 * self.variances[active] * prices
        self.variance = max(float(np.sum(self.demands / shares)), 1e-100)

    def bounds(self, copies: Floats) -> Floats:
        """Return the bound that each number of copies would give."""
        fresh, continued = self._outcomes(copies)
        return np.minimum(np.minimum(fresh[0], continued[0]), self.side.standing)

    def settle(self, copies: float) -> Floats:
        """Fix the bet for this many copies; return how much each probe's shots lower the bound."""
        fresh, continued = self._outcomes(np.array(copies))
        is_fresh = bool(fresh[0] < continued[0])
        bound, weight = map(float, fresh if is_fresh else continued)
        self.bet = Bet(self.coefficients, weight, is_fresh, bound, self.level)
        self.tilt = float(np.clip(weight, self.tilt / 4, self.tilt * 4))
        weight = max(weight, self.tilt / 4) if weight < self.tilt else self.tilt
        return self.demands * weight**2 / (weight + (0 if is_fresh else self.side.weight))

    def _outcomes(self, copies: Floats) -> list[tuple[Floats, Floats]]:
        """Minimise (debt + θ·level + θ²·variance/2) / (held + θ), afresh and continued."""
        side, variance = self.side, self.variance / copies
        outcomes = []
        for held, debt in ((0.0, side.fresh_debt), (side.weight, side.weight * side.so_far)):
            owed = max(debt - held * self.level, 0.0)
            weight = 2 * owed / variance / (np.sqrt(held**2 + 2 * owed / variance) + held + 1e-300)
            if held or owed:
                bound = (debt + weight * self.level + weight**2 * variance / 2) / (held + weight)
            else:
                bound = np.full_like(weight, np.inf)
            outcomes.append((bound, weight))
        return outcomes

    def _add_peaks(self, slack: Floats) -> None:
        """Admit the grid points where the envelope is most broken as places for the rival."""
        inner = slack[1:-1]
        highest = slack[self.columns].max()
        self.columns[1:-1] |= (inner > slack[:-2]) & (inner >= slack[2:]) & (inner > highest)
