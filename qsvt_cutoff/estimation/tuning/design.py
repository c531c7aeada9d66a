"""Choose a round: the probes, their shares of the copies, the envelopes and the size of the bets.

For fixed shots the best envelope comes from the rival measure that is hardest to rule out, a
non-negative least-squares problem. For fixed envelopes the best shares have a closed form.
`design` alternates the two. Nothing here bears on validity.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.estimation.tuning.candidates import Candidates, prices
from qsvt_cutoff.estimation.tuning.fitting import Measure, tilted_measure
from qsvt_cutoff.probes import Probe, models

# More iterations save under 5% of the copies.
_ITERATIONS = 24
# Only long-tailed spectra want this many probes. Each one adds to the time of every later round.
_MOST_PROBES = 80
_LEAST_SHARE = 0.02  # of the largest share
# The factors by which one iteration may change the copies.
_TRIALS = np.geomspace(1 / 3, 3, 221)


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


# The copies still needed once the sides have these bounds (one row a side).
Goal = Callable[[Floats], Floats]


def design(
    candidates: Candidates,
    domain: Domain,
    guess: Measure,
    sides: Sequence[Side],
    goal: Goal,
    most: float,
) -> Design:
    """Return the cheapest way to the goal if μ is `guess`, or else the best use of `most`."""
    means = np.array([row @ guess.weights for row in models(candidates.probes, guess.points)])
    costs = prices(candidates.probes)
    solvers = [_SideSolver(side, candidates, domain, guess, means) for side in sides]
    active = np.arange(len(means))
    shares, copies = np.full(len(means), 1 / len(means)), most
    for iteration in range(1, _ITERATIONS + 1):
        for solver in solvers:
            solver.fit_envelope(active, shares / costs[active], copies)
        trials = np.minimum(copies * _TRIALS, most)
        laters = goal(np.array([solver.bounds(trials) for solver in solvers]))
        best = np.argmin(trials + laters) if np.isfinite(laters).any() else -1
        copies, later = float(trials[best]), float(laters[best])
        gains = np.sum([solver.settle(copies) for solver in solvers], axis=0) * costs[active]
        if iteration == _ITERATIONS or not gains.max() > 0:
            break
        # The optimal shares go as √gains; overshooting that speeds the convergence.
        shares = shares * (np.sqrt(gains / gains.max()) / shares) ** 1.5
        keep = _survivors(shares, shares / costs[active], len(means), iteration)
        active, shares = active[keep], shares[keep] / shares[keep].sum()
    probes = tuple(candidates.probes[index] for index in active)
    return Design(probes, shares, means[active], tuple(s.bet for s in solvers), copies, later)


def _survivors(shares: Floats, shots: Floats, offered: int, iteration: int) -> NDArray[np.bool_]:
    """Drop probes ever more strictly, and stop in time for the rest to adapt."""
    progress = min(1.0, iteration / (_ITERATIONS - 6))
    room = math.ceil(offered * (_MOST_PROBES / offered) ** math.sqrt(progress))
    least = shares.max() * 1e-5 * (_LEAST_SHARE / 1e-5) ** progress
    least = max(least, np.sort(shares)[-min(room, len(shares))])
    return (shares >= least) | (shots >= 0.05 * shots.max())  # cheap probes carry many shots


class _SideSolver:
    """The working state of one side: its envelope, its rival measure and its weight."""

    def __init__(
        self, side: Side, candidates: Candidates, domain: Domain, guess: Measure, means: Floats
    ) -> None:
        self.side, self.candidates, self.domain, self.means = side, candidates, domain, means
        self.biases = np.array([probe.bias for probe in candidates.probes])
        self.inverse = domain.inverse(candidates.grid)
        # The rival lives on a coarse part of the grid, which grows where the envelope breaks.
        self.columns = np.zeros(len(candidates.grid), dtype=bool)
        self.columns[::8] = self.columns[-1] = True
        self.columns[
            np.searchsorted(candidates.grid, guess.points).clip(max=len(candidates.grid) - 1)
        ] = True
        self.variances, self.sizes = 1 - means**2 + 0.01, np.ones_like(means)
        self.near = float(np.interp(guess.points, candidates.grid, side.values) @ guess.weights)
        self.tilt = 30 / max(side.standing - self.near, 0.1 * abs(side.standing), 1e-9)

    def fit_envelope(self, active: NDArray[np.intp], shots_per_copy: Floats, copies: float) -> None:
        """Find the best envelope for these shots and the current weight."""
        values, means, offered = (
            self.side.values,
            self.means[active],
            self.candidates.models[active],
        )
        spread = self.variances[active] / (shots_per_copy * copies)
        # A bias costs bias·|c|, which acts as the variance bias/(θ|c|) near the current c.
        spread += self.biases[active] / (self.tilt * self.sizes[active])
        gaps, places = offered[:, self.columns] - means[:, None], self.columns
        rows = gaps / np.sqrt(spread)[:, None]
        rival, tilt = tilted_measure(
            rows, self.inverse[places], self.domain, values[places], self.tilt, self.near
        )
        shift = gaps @ rival
        self.near, self.coefficients = float(values[places] @ rival), shift / spread / tilt
        excess = values - self.coefficients @ offered
        a, b = self.domain.offset(self.inverse, excess)
        self._add_peaks(excess - b * self.inverse)
        self.sizes[active] = np.abs(self.coefficients) + 1e-9
        paid = self.coefficients @ means + self.sizes[active] @ self.biases[active]
        self.level = self.domain.price(a, b) + float(paid)
        # Near a mean of ±1 it is the rival's variance that limits the bet. The root damps swings.
        wider = np.maximum(1 - (means + shift / 2) ** 2, 1 - (means + shift) ** 2)
        self.variances[active] = np.sqrt(self.variances[active] * np.maximum(wider, 1e-9))
        self.demands = self.coefficients**2 * self.variances[active]
        self.variance = max(float(np.sum(self.demands / shots_per_copy)), 1e-100)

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
        self.tilt = min(max(weight, self.tilt / 4), self.tilt * 4)
        return self.demands * self.tilt**2 / (self.tilt + (0 if is_fresh else self.side.weight))

    def _outcomes(self, copies: Floats) -> list[tuple[Floats, Floats]]:
        """Minimise (debt + θ·level + θ²·variance/2) / (held + θ) over θ, afresh and continued."""
        side, variance = self.side, self.variance / copies
        outcomes = []
        for held, debt in ((0.0, side.fresh_debt), (side.weight, side.weight * side.so_far)):
            if not (held or debt):  # there is no attempt to continue
                outcomes.append((np.full_like(copies, np.inf), copies))
                continue
            square = 2 * max(debt - held * self.level, 0.0) / variance
            weight = square / (np.sqrt(held**2 + square) + held)
            bound = (debt + weight * self.level + weight**2 * variance / 2) / (held + weight)
            outcomes.append((bound, weight))
        return outcomes

    def _add_peaks(self, slack: Floats) -> None:
        inner, highest = slack[1:-1], slack[self.columns].max()
        self.columns[1:-1] |= (inner > slack[:-2]) & (inner >= slack[2:]) & (inner > highest)
