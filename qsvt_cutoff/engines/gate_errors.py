"""How far independent gate errors can have moved a mean outcome (docs/machine.md)."""

import math

from qsvt_cutoff.probes import AnyProbe, RepeatedFilter, Tally

# Each limit on a probability fails with a chance of e^−25 ≈ 1e-11, which no run adds up to matter.
_LOG_RISK = 25.0


def fault_chance(error: float, gates: float) -> float:
    """Return the chance that one of so many depolarising CX gates, or more, goes wrong.

    One of the 16 Paulis is the identity. For a mix of circuits, pass their mean number of gates:
    by concavity the result is then an upper bound.
    """
    return -math.expm1(gates * math.log1p(-15 / 16 * error))


def shift_bound(chance: float, tally: Tally, *, one_sided: bool = False) -> float:
    """Bound how far faults that hit a shot with this chance have moved the mean outcome.

    An outcome of ideal probability p is seen with p′ ≥ (1 − chance)·p. So faults take at most
    chance·p from it, and p ≤ p′/(1 − chance), where the counts limit p′. A `one_sided` probe is
    only used as an upper limit, so only what is taken from its outcome +1 matters.
    """
    hits = tally.plus if one_sided else max(tally.plus, tally.shots - tally.plus)
    # Chernoff's bound, with KL(q ‖ p) ≥ (p − q)²/2p for q < p.
    seen = (hits + math.sqrt(2 * hits * _LOG_RISK) + 2 * _LOG_RISK) / max(tally.shots, 1)
    return 2 * chance * (seen / (1 - chance) if seen < 1 - chance else 1.0)


def predicted_noise(error: float, gates: float, probe: AnyProbe, tally: Tally) -> float:
    """Return the noise to put on a rehearsal's ideal counts, for a circuit of so many CX gates.

    Faults also make a filter pass where it should not. A run sees that in its counts, so a
    rehearsal must add it: at worst, every shot passes that has a fault before its first 1.
    """
    noise = shift_bound(fault_chance(error, gates), tally, one_sided=probe.one_sided)
    if isinstance(probe, RepeatedFilter):
        made = tally.copies / max(tally.shots, 1) / probe.most_copies
        noise += 2 * fault_chance(error, made * gates)
    return noise
