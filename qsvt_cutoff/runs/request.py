"""Everything that defines a run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from qsvt_cutoff.hamiltonians import KnownHamiltonian
from qsvt_cutoff.options import Options
from qsvt_cutoff.states import State, load_state


@dataclass(frozen=True)
class Request:
    """The quantity `kind`, a key of `PROBLEMS`, with its inputs and JSON-valued `parameters`.

    A `resumed` request was read from its folder, and may have another ε than is stored there.
    """

    kind: str
    states: tuple[State, ...]
    options: Options
    parameters: Mapping[str, Any] = field(default_factory=dict)
    hamiltonian: KnownHamiltonian | None = None
    function: Callable[..., object] | None = None
    resumed: bool = False


def single_state_request(
    state: Any, options: Options, *, alpha: float = 1.0, eta: float | None = None, **reading: Any
) -> Request:
    """Return the request for an entropy, or with `eta` for a cutoff. `load_state` reads it."""
    kind, given = ("entropy", {"alpha": alpha}) if eta is None else ("cutoff", {"eta": eta})
    return Request(kind, (load_state(state, **reading),), options, given)
