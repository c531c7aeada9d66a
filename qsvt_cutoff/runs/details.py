"""The class that release 0.1.0 pickled inside a result."""

from typing import Any

from qsvt_cutoff.probes import shallow_form
from qsvt_cutoff.runs import summary


class RunDetails(summary.RunDetails):
    """It kept the form of each circuit in a list of its own."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        shallow = dict(enumerate(state.pop("shallow", ())))
        probes = tuple(
            ((shallow.get(index) and shallow_form(probe)) or probe, inputs)
            for index, (probe, inputs) in enumerate(state["probes"])
        )
        self.__dict__.update(state, probes=probes)
