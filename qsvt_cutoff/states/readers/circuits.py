"""Read a Qiskit circuit, as an object or from a QPY file."""

import struct
import warnings
from collections.abc import Iterable, Mapping
from typing import IO

from qiskit import QuantumCircuit, QuantumRegister, qpy
from qiskit.circuit import Qubit

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits
from qsvt_cutoff.states.programs.flatten import flatten
from qsvt_cutoff.states.readers.content import CircuitInput
from qsvt_cutoff.states.readers.files import Location, pick_index
from qsvt_cutoff.states.refusals import brief, refusing
from qsvt_cutoff.states.selection import Registers


def circuit_input(circuit: QuantumCircuit) -> CircuitInput:
    """Return the program of a circuit, with its registers and layout."""
    program, notices = flatten(circuit)
    registers = _registers(circuit.qregs, {bit: i for i, bit in enumerate(circuit.qubits)})
    if not (layout := circuit.layout):
        return CircuitInput(program, registers, notices, (), {})
    with refusing("cannot read the circuit's layout"):
        final = tuple(layout.final_index_layout())
        virtual = {bit: i for bit, i in layout.input_qubit_mapping.items() if i < len(final)}
        names = sorted(layout.initial_layout.get_registers(), key=lambda register: register.name)
    return CircuitInput(program, registers, notices, final, _registers(names, virtual))


def _registers(registers: Iterable[QuantumRegister], index: Mapping[Qubit, int]) -> Registers:
    return {
        register.name: tuple(index[qubit] for qubit in register)
        for register in registers
        if register.size and all(qubit in index for qubit in register)
    }


def read_qpy(location: Location, file: IO[bytes]) -> CircuitInput:
    """Return the picked or only circuit of a QPY file."""
    quietly = warnings.catch_warnings(action="ignore")  # Qiskit warns of other versions' files.
    with refusing("not a valid QPY file"), quietly:
        _require_modest_qpy(file)
        circuits = qpy.load(file)
    if not circuits:
        raise InputError("the file holds no circuit")
    if len(location.picks) > 1 or (len(circuits) > 1 and not location.picks):
        example = brief(location.path.name, 200) + "[0]"
        raise InputError(f"the file holds {len(circuits)} circuits; pick one, like '{example}'")
    index = pick_index(location.picks[0], len(circuits)) if location.picks else 0
    return circuit_input(circuits[index])


def _require_modest_qpy(file: IO[bytes]) -> None:
    """Check the sizes in the circuit headers, since Qiskit makes as many bits as they claim."""

    def read(layout: str) -> tuple:
        return struct.unpack(layout, file.read(struct.calcsize(layout)))

    magic, version, count = read("!6sB3xQ")
    if magic != b"QISKIT":
        raise InputError("not a valid QPY file: it does not start with QISKIT")
    if 10 <= version <= qpy.QPY_VERSION and count:  # Older versions lay the header out otherwise.
        limits.require(count, limits.QPY_CIRCUITS, "circuits in the file")
        read("!2x")
        # From version 16 a table says where each circuit starts. Before, only the first is known.
        for start in read(f"!{count}Q") if version >= 16 else [file.tell()]:
            file.seek(start)
            qubits, clbits = read("!5xII")
            limits.require(qubits, limits.CIRCUIT_QUBITS, "qubits")
            limits.require(clbits, limits.CLBITS, "classical bits")
    file.seek(0)
