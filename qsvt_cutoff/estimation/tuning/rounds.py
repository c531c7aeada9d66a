"""Turn a design into the next round: a pilot while its goal is out of sight, and then bets.

The sizes here were chosen on a spread of spectra. Copies change by a few per cent at most when
one of them changes by half, and validity does not depend on them.
"""

import math
from collections.abc import Sequence

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.constraints import attempts, payoff
from qsvt_cutoff.certificate.history import Round, Wager
from qsvt_cutoff.estimation.tuning.candidates import prices
from qsvt_cutoff.estimation.tuning.design import Bet, Design
from qsvt_cutoff.estimation.tuning.planner import FRUGAL_LEAP, End, Planner
from qsvt_cutoff.probes import MAX_SHOTS, Probe

_OPENING_SHOTS = 24  # of each of about five probes, at ε = 0.1
_PILOT_GROWTH = 1.3  # a pilot's price, over that of all rounds before it
_BET_SHARE = 0.6  # of what a design still needs, so that a lucky run can stop early
_LAST_STRETCH = 0.3  # a need under this share of the outlay is met in one round


def opening(planner: Planner) -> Round | None:
    """Return the first round: a few shots of the shallowest probes."""
    offers = planner.offers(2.5)
    costs = prices(offers)
    cheap = [offers[i] for i in np.argsort(costs, kind="stable") if costs[i] <= 4 * costs.min()]
    probes = tuple(cheap[:: math.ceil(len(cheap) / 5)])
    each = _OPENING_SHOTS * max(1.0, 0.1 / planner.accuracy)
    each *= FRUGAL_LEAP**2 if planner.task.resources.frugal_jobs else 1
    shots = _whole_shots(planner, probes, np.full(len(probes), each))
    return Round("pilot", probes, shots) if shots else None


def play(
    planner: Planner,
    plan: Design,
    ends: Sequence[End],
    stage: str,
    shortfall: float,
    final: bool = False,
) -> Round | None:
    """Return the next part of a design, or None if the budget cannot pay for it.

    `shortfall` is the factor by which the design misses its goal. A `final` design is bet on even
    if it misses.
    """
    frugal, outlay = planner.task.resources.frugal_jobs, planner.outlay
    if plan.copies >= planner.horizon and not (final or planner.near_budget):
        # A goal that is missed by a factor s at the horizon is at least s² horizons away.
        growth = _PILOT_GROWTH * (FRUGAL_LEAP if frugal else 1) * min(max(shortfall, 1.0), 3.0)
        stage, ends, size = "pilot", (), outlay * min(growth, planner.left / planner.spent / 4)
    elif math.isinf(plan.later):
        size = plan.copies
    elif frugal:
        size = max(1.3 * plan.copies, 0.2 * outlay)
    elif plan.copies > _LAST_STRETCH * outlay:
        size = min(outlay, _BET_SHARE * plan.copies)
    else:
        size = max(1.1 * plan.copies, 0.04 * outlay)
    shots = _whole_shots(planner, plan.probes, plan.shares * size / prices(plan.probes))
    if not shots:
        return None
    counts = np.array(shots, dtype=float)
    # A forecast of exactly ±1 would lose everything on one contrary shot.
    edge = 1 - np.maximum(0.01 / (counts + 1), 1e-12)
    means = np.clip(plan.means, -edge, edge)
    wagers = [
        _wager(planner, end, bet, size / plan.copies, means, counts)
        for end, bet in zip(ends, plan.bets, strict=False)
        if bet.weight > 0 and bet.bound < planner.standing(end) - planner.tolerance
    ]
    return Round(stage, plan.probes, shots, tuple(means.tolist()), tuple(wagers))


def _wager(
    planner: Planner, end: End, bet: Bet, share: float, means: Floats, shots: Floats
) -> Wager:
    """Size a bet by its exact expected gain: the design took the shots to be Gaussian."""
    weights = share * bet.weight * np.geomspace(1 / 30, 2, 100)
    stakes = np.outer(weights, bet.coefficients)
    costs = payoff(stakes, means, shots * (1 + means) / 2, shots).sum(axis=1)
    best = np.argmax(weights * (bet.bound - bet.limit) + stakes @ means - costs)
    tried = attempts(planner.history, end.side)
    attempt, risk = (
        (len(tried), end.fresh_risk(tried)) if bet.fresh else (len(tried) - 1, tried[-1].risk)
    )
    return Wager(end.side, attempt, risk, float(weights[best]), tuple(stakes[best].tolist()))


def _whole_shots(planner: Planner, probes: Sequence[Probe], wanted: Floats) -> tuple[int, ...]:
    """Round the shots to whole numbers within the budget; return none if that cannot be done."""
    most = np.array([float(probe.most_copies) for probe in probes])
    wanted = wanted * min(1.0, MAX_SHOTS / 2 / wanted.max())
    unit = max(1.0, wanted.max() // 16) if planner.task.resources.frugal_jobs else 1.0
    units = np.ceil(wanted / unit)
    if unit * units @ most > planner.left:
        if unit > 1:
            unit = planner.left // (units @ most)
        else:
            units = np.maximum(np.floor(units * (planner.left - most.sum()) / (units @ most)), 1)
    return tuple(int(unit * n) for n in units) if 0 < unit * units @ most <= planner.left else ()
