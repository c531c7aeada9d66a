"""Read a circuit from a file of OpenQASM 2, OpenQASM 3 or QPY."""

import re
import struct
import warnings
from collections.abc import Iterable, Mapping
from typing import IO

from qiskit import QuantumCircuit, QuantumRegister, qasm2, qpy
from qiskit.circuit import Qubit
from qiskit.circuit.library import IGate

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits
from qsvt_cutoff.states.programs.flatten import flatten
from qsvt_cutoff.states.readers.content import CircuitInput
from qsvt_cutoff.states.readers.files import Location, pick_index, require_file
from qsvt_cutoff.states.readers.qasm_text import read_qasm_text, require_modest
from qsvt_cutoff.states.refusals import brief, refusing
from qsvt_cutoff.states.selection import Registers


def circuit_input(circuit: QuantumCircuit) -> CircuitInput:
    """Return the program of a circuit, with its registers and layout."""
    if not circuit.num_qubits:
        raise InputError("the circuit has no qubits")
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


def read_circuit(location: Location) -> QuantumCircuit:
    """Return the circuit at `location`."""
    if location.suffix == ".qpy":
        return _read_qpy(location)
    if location.picks:
        raise InputError("an OpenQASM file holds one circuit, so there is nothing to pick with [ ]")
    text = read_qasm_text(location.path)
    require_modest(text)
    version = re.match(r"\s*OPENQASM\s+([0-9]+)", text)
    if version and version[1] not in ("2", "3"):
        raise InputError(f"OpenQASM {brief(version[1])} is not known; the versions are 2 and 3")
    if version[1] == "2" if version else "qelib1.inc" in text:
        return _parse_qasm2(text)
    from qsvt_cutoff.states.readers.qasm3 import parse_qasm3  # Its parser is slow to import.

    return parse_qasm3(text)


def _parse_qasm2(text: str) -> QuantumCircuit:
    # Files use Qiskit's later additions to qelib1.inc, such as sx and swap. A file's own wins.
    own = set(re.findall(r"\b(?:gate|qreg|creg)\s+(\w+)", text))
    extra = {gate.name: gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.builtin}
    for idle in ("u0", "delay"):
        extra[idle] = qasm2.CustomInstruction(idle, 1, 1, lambda _: IGate(), builtin=True)
    with refusing("invalid OpenQASM 2"):
        try:
            return qasm2.loads(
                text,
                include_path=(),
                custom_instructions=[gate for name, gate in extra.items() if name not in own],
                custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
            )
        except qasm2.QASM2ParseError as error:
            raise ValueError(re.sub(r"^<input>:(\d+),\d+", r"line \1", error.message)) from error


def _read_qpy(location: Location) -> QuantumCircuit:
    require_file(location.path)
    quietly = warnings.catch_warnings(action="ignore")  # Qiskit warns of other versions' files.
    with refusing("not a valid QPY file"), quietly, location.path.open("rb") as file:
        _require_modest_qpy(file)
        circuits = qpy.load(file)
    if not circuits:
        raise InputError("the file holds no circuit")
    if len(location.picks) > 1 or (len(circuits) > 1 and not location.picks):
        example = brief(location.path.name, 200) + "[0]"
        raise InputError(f"the file holds {len(circuits)} circuits; pick one, like '{example}'")
    return circuits[pick_index(location.picks[0], len(circuits)) if location.picks else 0]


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
