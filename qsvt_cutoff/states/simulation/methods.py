"""Choose how to simulate a program."""

import contextlib
from collections.abc import Callable
from typing import TypeVar

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.program import Program
from qsvt_cutoff.states.simulation.dense import DenseSimulation
from qsvt_cutoff.states.simulation.wide import WideSimulation

T = TypeVar("T")

# A dense simulation within these takes a second or two, with the eigenvalues of a 10-qubit matrix.
_QUICK_QUBITS, _QUICK_WORK = 20, 2**29
# The time for each attempt of a wide simulation: with no dense one to fall back on, and with one.
_SECONDS, _TRIAL_SECONDS = 10.0, 1.5


def simulated(
    program: Program, ask: Callable[[DenseSimulation | WideSimulation], T]
) -> tuple[T, str | None]:
    """Return what `ask` gets from a simulation, and a caveat if a truncation could matter."""
    dense = DenseSimulation.of(program)
    if dense.size > limits.VECTOR_QUBITS or dense.work > limits.SIMULATION_WORK:
        wide = WideSimulation(program, _SECONDS)
        return ask(wide), wide.caveat
    if dense.size > _QUICK_QUBITS or dense.work > _QUICK_WORK:
        with contextlib.suppress(InputError):
            result = ask(wide := WideSimulation(program, _TRIAL_SECONDS))
            if not wide.caveat:
                return result, None
    return ask(dense), None
