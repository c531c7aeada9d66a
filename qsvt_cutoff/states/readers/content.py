"""What a reader returns: an input's content, before the user's flags apply to it."""

from typing import NamedTuple

from numpy.typing import NDArray

from qsvt_cutoff.states.programs.program import Program
from qsvt_cutoff.states.selection import Registers


class ArrayInput(NamedTuple):
    """Numbers, with their `kind` if the input names it, as a `Statevector` or a printed ket does.

    `from_qiskit` says that the order of the qubits is known to be Qiskit's.
    """

    array: NDArray
    kind: str | None = None
    from_qiskit: bool = False
    notices: tuple[str, ...] = ()
    label: str = ""
    path: str = ""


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
