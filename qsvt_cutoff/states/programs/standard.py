"""Qiskit's classes for the gates that a program names."""

from typing import Any

from qiskit.circuit.library import get_standard_gate_name_mapping

from qsvt_cutoff.states.programs.program import GATES

CLASSES = {
    name: gate.base_class
    for name, gate in get_standard_gate_name_mapping().items()
    if name in GATES
}


def is_standard(operation: Any) -> bool:
    """Whether this is one of `GATES`, and not a user's gate that only shares its name."""
    return isinstance(operation, CLASSES.get(operation.name, ()))
