"""The one place where the failure probability ϑ = 1 − confidence is handed out.

Each share is fixed before the first shot that it covers, and along any run the shares sum to at
most ϑ. By the union bound, all statements of the run then hold together.

    ϑ is split among the parts of a quantity, and the ϑ of one part among
      5%     an interval for the mean of each circuit
      47.5%  the confidence sequences of the upper end
      47.5%  those of the lower end

Stage 2's interval, and that of an amplified circuit, take a share of all that both ends have left.
The paper's preset has no sequences, and splits their 95% among its stages and levels. Nor has a
run that measures only whole powers, on a noisy device or for a profile: it splits them among its
rounds, and each round's share among the moments or the cuts.
"""

import math
from collections.abc import Sequence

from qsvt_cutoff.certificate.history import History

# The intervals of single circuits give the band around C(x), and let pilots count as evidence.
# This share adds about 1% to a run's copies.
_CIRCUITS = 0.05
# A new sequence takes this much of what its end has left. Most runs need one for each end.
_SEQUENCE = 0.8
# One that starts in a pilot takes this much. It only serves a run that ends early.
_PILOT_SEQUENCE = 0.002
# The interval of stage 2 takes this much of what is left. The rest serves a run that is resumed.
_LAST_INTERVAL = 0.85
# Once less than this share of ϑ is left, each takes no more of it than a pilot would. Otherwise two
# dozen restarts would leave nothing that a double can tell from 0.
_SCARCE = 1e-6
# The first round of such a run, a pilot, takes this much. It seldom ends the run.
_FIRST_ROUND = 0.05


def for_parts(confidence: float, shares: Sequence[float]) -> list[float]:
    """Return the ϑ of each part of a quantity, in proportion to its share."""
    return [(1 - confidence) * share / sum(shares) for share in shares]


def for_circuit(theta: float, place: int) -> float:
    """Return the share of the circuit that was the 1st, 2nd, … to run: Σ 1/(j(j + 1)) = 1."""
    return _CIRCUITS * theta / (place * (place + 1))


def for_sequence(
    theta: float, history: History, side: int, *, pilot: bool = False, tracks: int = 1
) -> float:
    """Return the share of the next confidence sequence on one side of one of so many tracks."""
    left = (1 - _CIRCUITS) * theta / 2 - sum(_taken(history, side))
    if any(record.round.exact_failure_probability for record in history):
        left = min(left, _left(theta, history) / 2)
    return _part_of(left, _PILOT_SEQUENCE if pilot else _SEQUENCE, theta) / tracks


def for_interval(theta: float, history: History, *, last: bool) -> float:
    """Return the share of one circuit's own interval. It is larger if no other should follow."""
    place = 1 + sum(bool(record.round.exact_failure_probability) for record in history)
    # The product of the 1 − 1/(j + 1)² is 1/2, so that much is left after any number of them.
    return _part_of(_left(theta, history), _LAST_INTERVAL if last else 1 / (place + 1) ** 2, theta)


def for_round(theta: float, number: int, intervals: int) -> float:
    """Return the share of each of the intervals that are taken after round 1, 2, ….

    After the first, the shares go as 1/(j(j + 1)) with j = `number` − 1, which sum to 1.
    """
    share = _FIRST_ROUND if number == 1 else (1 - _FIRST_ROUND) / (number * (number - 1))
    return (1 - _CIRCUITS) * theta * share / intervals


def for_given(theta: float, intervals: int) -> float:
    """Return the share of each exact interval of counts whose shots were fixed in advance."""
    return (1 - _CIRCUITS) * theta / intervals


def for_paper_stages(theta: float, shares: Sequence[float]) -> list[float]:
    """Return the share of each search and of stage 2, in the paper's preset."""
    return [(1 - _CIRCUITS) * theta * share / sum(shares) for share in shares]


def for_paper_level(theta: float, level: int) -> float:
    """Return the share of level l = 1, 2, … of a search that has ϑ: Σ 6/(πl)² = 1."""
    return 6 * theta / (math.pi * level) ** 2


def is_kept(theta: float, history: History) -> bool:
    """Whether the shares that a history records leave the circuits' intervals theirs."""
    return _left(theta, history) >= -1e-12 * theta


def _part_of(left: float, fraction: float, theta: float) -> float:
    scarce = left < _SCARCE * theta
    return (min(fraction, _PILOT_SEQUENCE) if scarce else fraction) * max(left, 0.0)


def _left(theta: float, history: History) -> float:
    exact = sum(record.round.exact_failure_probability for record in history)
    return (1 - _CIRCUITS) * theta - sum(_taken(history, 1)) - sum(_taken(history, -1)) - exact


def _taken(history: History, side: int) -> list[float]:
    """Return the shares of one side's sequences so far."""
    shares: dict[tuple[int, int], float] = {}
    for record in history:
        for update in record.round.updates:
            if update.side == side:
                shares.setdefault((update.track, update.sequence), update.failure_probability)
    return [*shares.values()]
