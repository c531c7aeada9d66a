"""The types of the public functions' arguments, and the sorting of their keywords."""

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.options import READING, Options
from qsvt_cutoff.states.selection import Selection

Qubits: TypeAlias = Selection
if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from qiskit import QuantumCircuit
    from qiskit.primitives import BaseSamplerV2
    from qiskit.providers import BackendV2
    from qiskit.quantum_info import DensityMatrix, Statevector

    StateLike: TypeAlias = (
        QuantumCircuit | DensityMatrix | Statevector | ArrayLike | str | os.PathLike[str]
    )
    Backend: TypeAlias = str | BackendV2 | BaseSamplerV2
else:  # Qiskit is slow to import, so at run time these two are only names for `help` to show.
    StateLike, Backend = type("StateLike", (), {}), type("Backend", (), {})


def options_among(given: Mapping[str, Any]) -> Options:
    """Return the options among a function's arguments."""
    options = Options(**{field.name: given[field.name] for field in fields(Options)})
    if options.backend is None and (options.circuits != "auto" or options.instances):
        flag = "--instances" if options.instances else "--circuits"
        raise InputError(f"{flag} says how to use a device: add --backend, or drop {flag}")
    return options


def reading_among(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments that say how to read a state."""
    return {name: given[name] for name in READING}
