"""From counts to constraints that hold together with the stated confidence (docs/method.md)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, xlog1py

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.envelopes import Constraint, combine
from qsvt_cutoff.certificate.history import History, Record, Wager, pooled
from qsvt_cutoff.probes import MAX_SHOTS, Probe, Tally

# The share of the failure probability for the intervals on single probes. They give the band
# around C(x), and an interval whenever a run stops early. It adds about 1% to a run's copies.
SURVEY_SHARE = 0.05
# The survey covers this many probes, in the order of first use; more would only slow it.
_SURVEY_SIZE = 400


@dataclass(frozen=True)
class Attempt:
    """The wagers of one side and attempt, added up."""

    constraint: Constraint
    weight: float
    risk: float


def attempts(history: History, side: int, *, noisy: bool = False) -> list[Attempt]:
    """Return each attempt on one side, in order. `noisy` widens them by the tallies' noise."""
    groups: dict[int, list[tuple[Record, Wager]]] = {}
    for record in history:
        for wager in record.round.wagers:
            if wager.side == side:
                groups.setdefault(wager.attempt, []).append((record, wager))
    found = []
    for group in groups.values():
        risk = group[0][1].risk
        parts = [Constraint({}, -math.log(risk)), *(_settle(r, w, noisy) for r, w in group)]
        weight = sum(wager.weight for _, wager in group)
        found.append(Attempt(combine((1.0, part) for part in parts), weight, risk))
    return found


def staked_facts(history: History, *, noisy: bool = False) -> list[Constraint]:
    """Return the constraints from wagers and from exact intervals."""
    constraints = [a.constraint for side in (1, -1) for a in attempts(history, side, noisy=noisy)]
    for record in history:
        if record.round.risk:
            (probe,), (tally,) = record.round.probes, record.tallies
            ends = exact_interval(tally.plus, tally.shots, record.round.risk)
            constraints += _between(probe, tally, ends, noisy)
    return constraints


def survey_facts(history: History, risk: float, *, noisy: bool = False) -> list[Constraint]:
    """Return an interval for the mean of each probe, valid after any number of rounds."""
    totals = list(pooled(history).items())[:_SURVEY_SIZE]
    plus = np.array([float(tally.plus) for _, tally in totals])
    shots = np.array([float(tally.shots) for _, tally in totals])
    place = np.arange(1, len(totals) + 1)
    # The Krichevsky–Trofimov mixture is within a factor 2√n of the largest likelihood.
    radius = np.log(2 * np.sqrt(shots) * place * (place + 1) / (SURVEY_SHARE * risk))
    lows = 1 - 2 * _highest_chance(shots - plus, shots, radius)
    highs = 2 * _highest_chance(plus, shots, radius) - 1
    return [
        constraint
        for (probe, tally), low, high in zip(totals, lows, highs, strict=True)
        for constraint in _between(probe, tally, (low, high), noisy)
    ]


def exact_interval(plus: float, shots: float, risk: float) -> tuple[float, float]:
    """Return the Clopper–Pearson interval for the mean of ±1 outcomes."""
    minus = shots - plus
    low = 2 * betaincinv(plus, minus + 1, risk / 2) - 1 if plus > 0 else -1.0
    high = 1 - 2 * betaincinv(minus, plus + 1, risk / 2) if minus > 0 else 1.0
    return float(low), float(high)


def shots_needed(mean: float, risk: float, enough: Callable[[float, float], bool]) -> int:
    """Return the shots after which an observed `mean` has an interval that is narrow `enough`."""
    low, high = 1.0, float(MAX_SHOTS)
    while high > 1.002 * low:
        shots = math.sqrt(low * high)
        met = enough(*exact_interval(shots * (1 + mean) / 2, shots, risk))
        low, high = (low, shots) if met else (shots, high)
    return math.ceil(high)


def payoff(stakes: Floats, forecast: Floats, plus: Floats, shots: Floats) -> Floats:
    """Return each probe's term of a wager's bound: about stake · mean + stake² · variance/2n.

    With B the stake on one shot x, 1 − B(x − r) has the mean 1 − B(m − r) ≤ e^{−B(m − r)} for
    any r. The r with B(1 − r²) = r − forecast makes that factor the likelihood ratio of the
    forecast to r, so it is positive.
    """
    bets = stakes / shots
    rival = 2 * (forecast + bets) / (1 + np.sqrt(1 + 4 * bets * (forecast + bets)))
    gain = xlog1py(plus, -bets * (1 - rival)) + xlog1py(shots - plus, bets * (1 + rival))
    return stakes * rival - gain


def _settle(record: Record, wager: Wager, noisy: bool) -> Constraint:
    probes, tallies, stakes = record.round.probes, record.tallies, np.array(wager.stakes)
    plus, shots = np.array([(t.plus, t.shots) for t in tallies], dtype=float).T
    slack = [_slack(probe, tally, noisy) for probe, tally in zip(probes, tallies, strict=True)]
    bound = payoff(stakes, np.array(record.round.forecast), plus, shots).sum()
    return Constraint(
        dict(zip(probes, wager.stakes, strict=True)), float(bound + abs(stakes) @ slack)
    )


def _between(
    probe: Probe, tally: Tally, ends: tuple[float, float], noisy: bool
) -> list[Constraint]:
    slack = _slack(probe, tally, noisy)
    return [Constraint({probe: 1.0}, ends[1] + slack), Constraint({probe: -1.0}, slack - ends[0])]


def _slack(probe: Probe, tally: Tally, noisy: bool) -> float:
    return probe.bias + (tally.noise if noisy else 0.0)


def _highest_chance(hits: Floats, shots: Floats, radius: Floats) -> Floats:
    """Return the largest p with shots · KL(hits/shots ‖ p) ≤ radius, rounded up."""
    seen = hits / shots
    low, high = seen, np.ones_like(seen)
    for _ in range(60):
        p = (low + high) / 2
        with np.errstate(divide="ignore", invalid="ignore"):
            loss = xlog1py(hits, (seen - p) / p) + xlog1py(shots - hits, (p - seen) / (1 - p))
        outside = loss > radius
        low, high = np.where(outside, low, p), np.where(outside, p, high)
    return high
