"""Tell a family, a circuit and an array apart, whether in a file or as a Python object."""

import os
import re
import sys
from typing import Any

from qsvt_cutoff.states.readers.content import ArrayInput, CircuitInput
from qsvt_cutoff.states.readers.formats import read_file
from qsvt_cutoff.states.readers.numeric import as_numbers
from qsvt_cutoff.states.sources.families import FAMILIES

Input = str | ArrayInput | CircuitInput

# Two letters or more, so that a Windows drive is not taken for a family.
_FAMILY = re.compile(r"\s*([A-Za-z]{2,})\s*(:[^/\\]|:$|$)")


def read_input(source: Any) -> Input:
    """Return a family's text, or the content of anything else."""
    if isinstance(source, str) and _is_family(source):
        return source
    if isinstance(source, str | os.PathLike):
        return read_file(source)
    if _is_qiskit(source, "qiskit.circuit", "QuantumCircuit"):
        from qsvt_cutoff.states.readers.circuits import circuit_input  # Qiskit is slow to import.

        return circuit_input(source)
    for name, kind in (("Statevector", "vector"), ("DensityMatrix", "matrix")):
        if _is_qiskit(source, "qiskit.quantum_info", name):
            return ArrayInput(as_numbers(source.data), kind, from_qiskit=True)
    return ArrayInput(as_numbers(source))


def _is_family(text: str) -> bool:
    match = _FAMILY.match(text)
    if not match or os.path.isfile(text):
        return False
    return bool(match[2]) or match[1].lower() in FAMILIES


def _is_qiskit(source: Any, module: str, name: str) -> bool:
    # If the module is not loaded, nothing is an instance of its classes, and we spare the import.
    return module in sys.modules and isinstance(source, getattr(sys.modules[module], name))
