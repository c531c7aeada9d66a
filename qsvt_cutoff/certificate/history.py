"""A run as data: what each round asked for and decided, and what came back."""

from collections.abc import Sequence
from dataclasses import dataclass

from qsvt_cutoff.probes import NO_SHOTS, Counts, Probe, QsvtPolynomial


@dataclass(frozen=True)
class Update:
    """What one round adds to a confidence sequence. It is fixed before the round's shots.

    The updates with one `side` (+1 for the upper end, −1 for the lower) and `sequence` number
    bound the sum of their Σ_k coefficients_k · mean_k from above, after every round at once,
    except with `failure_probability`. The coefficients are `weight` times those of an envelope.
    A run with several intervals numbers the sequences of each `track` on their own.
    """

    side: int
    sequence: int
    failure_probability: float
    weight: float
    coefficients: tuple[float, ...]
    track: int = 0


@dataclass(frozen=True)
class Round:
    """Circuits to run, with every decision that the certificate rests on.

    Attributes:
        stage: "pilot", "cutoff" (the paper's stage 1) or "estimate".
        forecast: The expected mean of each probe.
        updates: At most one for each side of each track.
        exact_failure_probability: If positive, the round has one probe, and this is spent on its
            Clopper–Pearson interval. For an amplified circuit it is spent on a confidence sequence
            for the angle, which starts here and takes in the circuit's later rounds.
        resolution: The half-width of the angle for which that sequence's prior is made.
        cutoff: The cutoff that a search works towards.
        polynomial: Stage 2's polynomial, which both stages of an estimate work towards.
    """

    stage: str
    probes: tuple[Probe, ...]
    shots: tuple[int, ...]
    forecast: tuple[float, ...] = ()
    updates: tuple[Update, ...] = ()
    exact_failure_probability: float = 0.0
    cutoff: float | None = None
    polynomial: QsvtPolynomial | None = None
    resolution: float = 0.0


@dataclass(frozen=True)
class Record:
    """A round and the counts of each of its probes. The certificate takes nothing but these."""

    round: Round
    tallies: tuple[Counts, ...]

    def __post_init__(self) -> None:
        if not all(isinstance(tally, Counts) for tally in self.tallies):
            raise TypeError("the certificate takes counts of shots, and no other measurement")

    @property
    def copies(self) -> int:
        """The copies that the round took."""
        return sum(tally.copies for tally in self.tallies)


History = Sequence[Record]


def spent(history: History) -> int:
    """Return the copies of all rounds."""
    return sum(record.copies for record in history)


def pooled(history: History) -> dict[Probe, Counts]:
    """Add up the counts of each probe, in the order of first use."""
    totals: dict[Probe, Counts] = {}
    for record in history:
        for probe, new in zip(record.round.probes, record.tallies, strict=True):
            totals[probe] = totals.get(probe, NO_SHOTS) + new
    return totals


def pooled_linear(history: History) -> dict[Probe, Counts]:
    """Return `pooled` for the probes whose mean outcome is an integral over μ."""
    return {probe: counts for probe, counts in pooled(history).items() if probe.is_linear}
