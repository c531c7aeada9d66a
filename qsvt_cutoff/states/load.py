"""Make a `State` from whatever the user gives."""

import os
import re
import sys
from typing import Any

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states.programs.program import Program
from qsvt_cutoff.states.readers.files import CIRCUIT_SUFFIXES, locate
from qsvt_cutoff.states.readers.numeric import as_numbers, read_numbers
from qsvt_cutoff.states.refusals import brief, naming
from qsvt_cutoff.states.selection import Registers, Selection
from qsvt_cutoff.states.sources.circuit import CircuitSource
from qsvt_cutoff.states.sources.families import FAMILIES, parse_family
from qsvt_cutoff.states.sources.repair import array_kind, array_source
from qsvt_cutoff.states.state import Origin, Source, State

# Two letters or more, so that a Windows drive is not taken for a family.
_FAMILY = re.compile(r"\s*([A-Za-z]{2,})\s*(:[^/\\]|:$|$)")


def load_state(source: Any, qubits: Selection | None = None) -> State:
    """Return the state that `source` describes. docs/inputs.md lists the forms.

    Args:
        source: A `State`, `QuantumCircuit`, `DensityMatrix`, `Statevector`, array, nested list,
            path, or family such as `"flat:rank=4,qubits=10"`.
        qubits: The subsystem that is ρ, such as `0`, `[0, 1]`, `"0-3"` or a register's name.
            The default is every qubit.

    Raises:
        InputError: The source is not a state, or the qubits are not among its own.
    """
    state = source if isinstance(source, State) else _whole_state(source)
    return state if qubits is None else state.subsystem(qubits)


def assemble(
    origin: Origin, label: str, registers: Registers, notices: tuple[str, ...] = ()
) -> State:
    """Return the state of all the qubits of `origin`."""
    source: Source
    repairs: tuple[str, ...] = ()
    if isinstance(origin.data, Program):
        source = CircuitSource(origin.data)
    elif isinstance(origin.data, str):
        source, repairs = parse_family(origin.data)
    else:
        source, repairs = array_source(origin.kind, origin.data)
    every = tuple(range(source.num_qubits))
    return State(label, notices + repairs, every, registers, origin, source)


def _whole_state(source: Any) -> State:
    if isinstance(source, str) and _is_family(source):
        text = "".join(source.lower().split())
        with naming(source):
            return assemble(Origin("family", text), brief(source, 80), {})
    if isinstance(source, str | os.PathLike):
        return _from_file(source)
    if _is_qiskit(source, "qiskit.circuit", "QuantumCircuit"):
        return _from_circuit(source, "circuit")
    if _is_qiskit(source, "qiskit.quantum_info", "Statevector"):
        return assemble(Origin("vector", as_numbers(source.data)), "vector", {})
    return _from_array(source, None)


def _is_family(text: str) -> bool:
    match = _FAMILY.match(text)
    if not match or os.path.isfile(text):
        return False
    return bool(match[2]) or match[1].lower() in FAMILIES


def _is_qiskit(source: Any, module: str, name: str) -> bool:
    # If the module is not loaded, nothing is an instance of its classes, and we spare the import.
    return module in sys.modules and isinstance(source, getattr(sys.modules[module], name))


def _from_file(path: str | os.PathLike) -> State:
    location = locate(path)
    with naming(str(location.path)):
        if location.suffix not in CIRCUIT_SUFFIXES:
            return _from_array(read_numbers(location), location.label)
        from qsvt_cutoff.states.readers.circuits import read_circuit

        return _from_circuit(read_circuit(location), location.label)


def _from_circuit(circuit: Any, label: str) -> State:
    from qsvt_cutoff.states.programs.flatten import flatten

    if not circuit.num_qubits:
        raise InputError("the circuit has no qubits")
    program, notices = flatten(circuit)
    registers = {
        register.name: tuple(circuit.find_bit(qubit).index for qubit in register)
        for register in circuit.qregs
        if register.size
    }
    return assemble(Origin("circuit", program), label, registers, notices)


def _from_array(source: Any, label: str | None) -> State:
    array = as_numbers(source)
    array = array.ravel() if array.size in array.shape else array  # One row or column is a list.
    kind = array_kind(array)
    return assemble(Origin(kind, array), label or kind, {})
