"""What independent gate errors can do to a mean outcome (docs/machine.md)."""

import math
from dataclasses import replace
from typing import cast

from qsvt_cutoff.probes import AnyProbe, RepeatedFilter, Tally


def fault_chance(error: float, gates: float) -> float:
    """Return the chance that one of so many depolarising CX gates, or more, goes wrong.

    One of the 16 Paulis is the identity. For a mix of circuits, pass their mean number of gates:
    by concavity the result is then an upper bound.
    """
    return -math.expm1(gates * math.log1p(-15 / 16 * error))


def with_faults(tally: Tally, probe: AnyProbe, error: float, gates: float) -> Tally:
    """Return the tally with its allowance for the errors of a circuit of so many CX gates.

    A shot with no fault has the ideal mean, and any other has some mean in [−1, 1].
    """
    chance = fault_chance(error, gates)
    if not isinstance(probe, RepeatedFilter) and len(probe.signal.terms()) > 1:
        return replace(tally, noise=2 * chance)  # each draw has a chance of its own
    return replace(tally, noise=chance, fault_free=1 - chance)


def faulty_counts(tally: Tally, probe: AnyProbe, error: float, gates: float) -> Tally:
    """Predict what faults make of a rehearsal's ideal counts. The new count is not rounded.

    A faulty Hadamard test is taken for a fair coin. A faulty filter passes, at worst, if the fault
    comes before its first 1.
    """
    if isinstance(probe, RepeatedFilter):
        made = tally.copies / tally.shots / probe.most_copies
        chance, faulty = fault_chance(error, made * gates), float(tally.shots)
    else:
        chance, faulty = fault_chance(error, gates), tally.shots / 2
    return replace(
        tally, plus=cast(int, min(tally.plus + chance * (faulty - tally.plus), tally.shots))
    )
