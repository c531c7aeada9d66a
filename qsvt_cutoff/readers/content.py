"""What a reader returns: an input's content, before the user's flags apply to it."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from numpy.typing import NDArray

from qsvt_cutoff.programs.program import Program

Registers = Mapping[str, tuple[int, ...]]


class ArrayInput(NamedTuple):
    """Numbers, with their `kind` if the input names it, as a `Statevector` or a printed ket does.

    `from_qiskit` says that the order of the qubits is known to be Qiskit's. `form` is what the
    state's description should say of how the numbers were found.
    """

    array: NDArray
    kind: str | None = None
    from_qiskit: bool = False
    notices: tuple[str, ...] = ()
    form: str = ""
    label: str = ""
    path: str = ""


class NamedItem(NamedTuple):
    """One of a file's named items. It `is_array` unless it is a single number or a text."""

    is_array: bool
    read: Callable[[], ArrayInput]


class CircuitInput(NamedTuple):
    """A circuit. If it was transpiled, `layout` has the physical qubit of each virtual one."""

    program: Program
    registers: Registers
    notices: tuple[str, ...]
    layout: tuple[int, ...]
    virtual_registers: Registers
    form: str = ""
    label: str = "circuit"
    path: str = ""


def part_of(name: str) -> str | None:
    """Return "real" or "imaginary" for a name such as `Re(rho)`, `rho_imag` or `Real part`."""
    words = set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    real, imaginary = bool(words & {"re", "real"}), bool(words & {"im", "imag", "imaginary"})
    return None if real == imaginary else "real" if real else "imaginary"
