"""A run as data: what each round asked for and decided, and what came back."""

from collections.abc import Sequence
from dataclasses import dataclass

from qsvt_cutoff.probes import NO_SHOTS, Probe, QsvtPolynomial, Tally


@dataclass(frozen=True)
class Wager:
    """A bet, placed before a round's shots, that bounds Σ_k stakes_k · mean_k from above.

    The wagers of one `side` (+1 for the upper end, −1 for the lower) and `attempt` add up to
    one constraint, which fails with probability at most `risk`. The stakes are `weight` times the
    coefficients of an envelope of side · f.
    """

    side: int
    attempt: int
    risk: float
    weight: float
    stakes: tuple[float, ...]


@dataclass(frozen=True)
class Round:
    """Probes to run, with every decision that the certificate rests on.

    `stage` is "pilot", "cutoff" or "estimate". `forecast` is the expected mean of each probe.
    A positive `risk` is spent on an exact two-sided interval for the round's one probe.
    A search works towards `cutoff`, and both stages of an estimate towards the polynomial `filter`.
    """

    stage: str
    probes: tuple[Probe, ...]
    shots: tuple[int, ...]
    forecast: tuple[float, ...] = ()
    wagers: tuple[Wager, ...] = ()
    risk: float = 0.0
    cutoff: float | None = None
    filter: QsvtPolynomial | None = None


@dataclass(frozen=True)
class Record:
    """A round and its tallies, one for each probe."""

    round: Round
    tallies: tuple[Tally, ...]

    @property
    def copies(self) -> int:
        """The copies that the round took."""
        return sum(tally.copies for tally in self.tallies)


History = Sequence[Record]


def spent(history: History) -> int:
    """Return the copies of all rounds."""
    return sum(record.copies for record in history)


def pooled(history: History) -> dict[Probe, Tally]:
    """Add up the tallies of each probe, in the order of first use."""
    totals: dict[Probe, Tally] = {}
    for record in history:
        for probe, new in zip(record.round.probes, record.tallies, strict=True):
            totals[probe] = totals.get(probe, NO_SHOTS) + new
    return totals
