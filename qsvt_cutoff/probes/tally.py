"""The classes that release 0.1.0 pickled inside a result. They load as `Counts`."""

from collections import namedtuple
from typing import Any

from qsvt_cutoff.probes.counts import Counts

Bracket = namedtuple("Bracket", ["low", "high", "error"])
Reading = namedtuple("Reading", ["ideal", "widened", "prepared"])


class Tally(Counts):
    """Counts, or a device's corrected mean that was rounded into a count."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        counts = Counts(state["plus"], state["shots"], state["copies"])
        if (readings := state.get("readings")) and readings[-1].prepared:
            # So few outcomes of ±1 are at least as noisy as the corrected mean was.
            shots = max(min(counts.shots, int(readings[-1].ideal.error ** -2)), 1)
            counts = Counts(round(shots * counts.plus / counts.shots), shots, counts.copies)
        self.__dict__.update(vars(counts))
