"""How an input was read: the flags that say so, and the one line that reports it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.subsystems import qubits_for
from qsvt_cutoff.refusals import brief

ARRAY_KINDS = {
    "matrix": "a density matrix",
    "vector": "a state vector",
    "spectrum": "a spectrum",
    "schmidt": "Schmidt coefficients, whose squares are a spectrum",
}


@dataclass(frozen=True)
class Flags:
    """What the user says of how to read an input. `load_state` explains each."""

    read_as: str | None = None
    reverse_qubits: bool = False
    virtual_qubits: bool = False

    def __post_init__(self) -> None:
        if self.read_as not in (None, *ARRAY_KINDS):
            choices, given = ", ".join(ARRAY_KINDS), brief(repr(self.read_as))
            raise InputError(f"--read-as must be one of {choices}, not {given}")
        for name in ("reverse_qubits", "virtual_qubits"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {brief(repr(value))}")


@dataclass(frozen=True)
class Interpretation:
    """The choices that turned an input into a state. A run folder stores these fields by name.

    Attributes:
        form: How the input was arranged, if that is worth saying, such as "flattened".
        kind_stated: `read_as` said what the array is.
        reverse: The user counts the array's qubits from the most significant.
        virtual: The user counts a transpiled circuit's qubits as before its layout.
        layout: For a transpiled circuit, the physical qubit on which each virtual one ends.
        order_known: The user's numbering is beyond doubt, as for a `Statevector` or for `$40`.
        order_matters: The state is compared with another operator, so that the order of the
            chosen qubits matters and not only their set.
        dims: The levels of subsystem 0, 1, …, if the input states them and not all are qubits.
        descending: Subsystem 0 is the most significant, as in QuTiP.
        subsystems: Those that were chosen. Each subsystem is then held in qubits of its own.
    """

    form: str = ""
    kind_stated: bool = False
    reverse: bool = False
    virtual: bool = False
    layout: tuple[int, ...] = ()
    order_known: bool = False
    order_matters: bool = False
    dims: tuple[int, ...] = ()
    descending: bool = False
    subsystems: tuple[int, ...] = ()

    @property
    def ascending_dims(self) -> tuple[int, ...]:
        """The `dims`, from the least significant subsystem."""
        return self.dims[::-1] if self.descending else self.dims

    def qubits_of(self, subsystem: int) -> range:
        """Return the qubits that hold a subsystem."""
        below = self.dims[subsystem + 1 :] if self.descending else self.dims[:subsystem]
        start = sum(map(qubits_for, below))
        return range(start, start + qubits_for(self.dims[subsystem]))

    def numbering(self, width: int) -> tuple[int, ...]:
        """Return the input's qubit for each of the user's numbers."""
        if self.virtual:
            return self.layout
        return tuple(range(width))[:: -1 if self.reverse else 1]

    def numbers(self, qubits: Sequence[int], width: int) -> list[int]:
        """Return the user's number for each of the input's `qubits`."""
        number = {qubit: index for index, qubit in enumerate(self.numbering(width))}
        return [number[qubit] for qubit in qubits]


Reading = Interpretation  # The name under which earlier releases pickled it.


def describe(
    kind: str, label: str, reading: Interpretation, qubits: Sequence[int], width: int
) -> str:
    """Return one line on an input of `width` qubits, of which `qubits` are the state."""
    circuit = "a transpiled circuit" if reading.layout else "a circuit"
    noun = {**ARRAY_KINDS, "circuit": circuit, "family": f"the diagonal state {label}"}[kind]
    form = f" ({reading.form})" if reading.form else ""
    text = f"{noun} of {width} qubit{'s' * (width > 1)}{form}"
    if reading.subsystems:
        end = "most" if reading.descending else "least"
        return (
            f"{noun}{form} with dims {reading.dims}, of which "
            f"{named(reading.subsystems, 'subsystem')} (subsystem 0 is the {end} significant)"
        )
    text += f" with dims {reading.dims}" * bool(reading.dims)
    numbers = reading.numbers(qubits, width)
    end = "most" if reading.reverse else "least"
    order = f"qubit 0 is the {end} significant"
    if reading.virtual:
        return f"{text}, of which virtual {named(numbers)} (physical {listed(qubits)})"
    if numbers == list(range(width)):
        return f"{text}, in which {order}" if reading.reverse else text
    if kind == "circuit":
        return f"{text}, of which {'physical ' * bool(reading.layout)}{named(numbers)}"
    order = f"the {end} significant" if numbers == [0] else order
    return f"{text}, of which {named(numbers)} ({order})"


def named(qubits: Sequence[int], noun: str = "qubit") -> str:
    """Return "qubit 3" or "qubits 0-2,5"."""
    return f"{noun}{'s' * (len(qubits) > 1)} {listed(qubits)}"


def listed(qubits: Sequence[int]) -> str:
    """Write qubits in their order, as `--qubits` takes them. A very long list is cut short."""
    parts = []
    for _, pairs in itertools.groupby(enumerate(qubits), lambda pair: pair[1] - pair[0]):
        run = [str(qubit) for _, qubit in pairs]
        parts += [f"{run[0]}-{run[-1]}"] if len(run) > 2 else run
    return ",".join(parts if len(parts) <= 16 else [*parts[:12], "...", parts[-1]])
