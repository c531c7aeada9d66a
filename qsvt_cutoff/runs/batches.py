"""Run a round within the budget, though the copies of its filters are not known in advance."""

import math
from collections.abc import Callable, Sequence

from qsvt_cutoff.extrapolation.means import Measurement, added
from qsvt_cutoff.probes import Probe

RunShots = Callable[[Sequence[Probe], Sequence[int]], Sequence[Measurement]]


def within_budget(
    measure: RunShots, probes: Sequence[Probe], shots: Sequence[int], left: float
) -> list[Measurement]:
    """Measure each probe, and end the filters' shots early if the copies that are `left` run out.

    A filter's shots go in batches. Each batch would fit even if all its shots made every pass. The
    first batch also holds all shots of the other circuits.
    """
    filters = [index for index, probe in enumerate(probes) if probe.stops_early]
    others = sum(n * p.most_copies for p, n in zip(probes, shots, strict=True) if not p.stops_early)
    sizes = _batch([probes[i] for i in filters], [shots[i] for i in filters], left - others)
    first = dict(zip(filters, sizes, strict=True))
    totals = [*measure(probes, [first.get(index, n) for index, n in enumerate(shots)])]
    while filters := [index for index in filters if totals[index].shots < shots[index]]:
        room = left - sum(total.copies for total in totals)
        unfinished = [probes[index] for index in filters]
        if sum(probe.most_copies for probe in unfinished) > room:
            break
        sizes = _batch(unfinished, [shots[i] - totals[i].shots for i in filters], room)
        for index, found in zip(filters, measure(unfinished, sizes), strict=True):
            totals[index] = added(totals[index], found)
    return totals


def _batch(filters: Sequence[Probe], missing: Sequence[int], room: float) -> list[int]:
    """Give each filter one shot, and share the rest of the room in proportion."""
    depths = [probe.most_copies for probe in filters]
    longest = sum(n * depth for n, depth in zip(missing, depths, strict=True))
    if longest <= room:
        return [*missing]
    share = max(room - sum(depths), 0) / max(longest, 1)
    return [min(n, 1 + math.floor(share * n)) for n in missing]
