"""Measure one probe until an exact interval for its mean is narrow enough."""

import math
from collections.abc import Callable

from qsvt_cutoff.estimation.evidence import exact_interval
from qsvt_cutoff.estimation.rounds import History, Round, pooled, spent
from qsvt_cutoff.estimation.task import Resources
from qsvt_cutoff.probes import Probe

# A look stakes this much of the risk that is left. It is sized to succeed, so most goes on it.
LOOK_STAKE = 0.9
MAX_SHOTS = 2**62  # NumPy draws binomials of 64-bit integers

# Whether an interval for the probe's mean is narrow enough.
Enough = Callable[[float, float], bool]


def looked(history: History, probe: Probe) -> tuple[float, float]:
    """Return the interval for the probe's modelled mean that its looks certify."""
    low, high = -1.0, 1.0
    for record in history:
        if record.round.risk and record.round.probes == (probe,):
            ends = exact_interval(
                record.tallies[0].plus, record.tallies[0].shots, record.round.risk
            )
            low, high = max(low, ends[0] - probe.bias), min(high, ends[1] + probe.bias)
    return low, high


def next_look(
    history: History,
    probe: Probe,
    risk: float,
    enough: Enough,
    resources: Resources,
    likely: tuple[float, float] | None = None,
) -> Round | None:
    """Return a pilot while the shots needed are in doubt, and then a look on fresh shots.

    A caller who knows where the mean is `likely` to be needs no pilot.
    """
    earlier = sum(record.round.risk > 0 for record in history)
    affordable = min((resources.max_copies - spent(history)) / probe.most_copies, MAX_SHOTS)
    if (earlier and enough(*looked(history, probe))) or affordable < 1:
        return None
    risk *= LOOK_STAKE * (1 - LOOK_STAKE) ** earlier
    tally = pooled(history).get(probe)
    seen = tally.shots if tally else 0
    low, high = exact_interval(tally.plus, seen, 0.05) if tally else likely or (-1.0, 1.0)
    needs = [_need(m, probe.bias, risk, enough) for m in (low, min(max(0, low), high), high)]
    most, least = max(needs), min(needs)
    if likely or most <= max(1.25 * least, (12 if resources.frugal_jobs else 4) * seen):
        shots = 1.01 * most + 1
    else:
        pilot = max(2 * seen, 32, most / 50 if most < MAX_SHOTS and not seen else 0)
        pilot *= 8 if resources.frugal_jobs else 1
        if pilot < affordable / 4:
            return Round("pilot", (probe,), (math.ceil(pilot),))
        shots = most
    if earlier and affordable == MAX_SHOTS <= shots:
        return None
    return Round("estimate", (probe,), (int(min(shots, affordable)),), risk=risk)


def _need(mean: float, bias: float, risk: float, enough: Enough) -> float:
    """Return the shots after which an observed `mean` gives a narrow enough interval."""
    low, high = 1.0, float(MAX_SHOTS)
    while high > 1.002 * low:
        shots = math.sqrt(low * high)
        ends = exact_interval(shots * (1 + mean) / 2, shots, risk)
        low, high = (low, shots) if enough(ends[0] - bias, ends[1] + bias) else (shots, high)
    return high
