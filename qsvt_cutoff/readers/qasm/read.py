"""Read an OpenQASM file: version 2 with Qiskit's parser, and version 3 with an interpreter."""

import re
from typing import Any

from qiskit import QuantumCircuit, qasm2

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.to_qiskit import CLASSES
from qsvt_cutoff.readers.circuits import circuit_input
from qsvt_cutoff.readers.content import CircuitInput
from qsvt_cutoff.readers.files import Location
from qsvt_cutoff.readers.qasm.gates import QUANTINUUM, Gate, find_gate
from qsvt_cutoff.readers.qasm.text import (
    gathered,
    require_modest,
    with_subroutines_for_resets,
    without_inversions,
    without_unused_arguments,
)
from qsvt_cutoff.refusals import brief, refusing

# Cirq and Quantinuum write conditions other than `c == 1`, and assignments, in version 2 as well.
# Qiskit and PennyLane use gates there that take any number of qubits.
_EXTENDED = re.compile(
    r"\bif\s*\((?!\s*\w+\s*==\s*[0-9]+\s*\))|(?<![=!<>])=(?!=)|[;}]\s*(?:mcx|mcphase|g(?:lobal_)?phase)\b"
)
_PREFIX = "hqslib1_"
_QUOTED_REMAINDERS = 5


def read_qasm(location: Location, text: str) -> CircuitInput:
    """Return the circuit in the text of a file."""
    if location.picks:
        raise InputError("an OpenQASM file holds one circuit, so there is nothing to pick with [ ]")
    text = gathered(without_inversions(text), location.path.parent)
    text = without_unused_arguments(text)
    require_modest(text)
    version = re.match(r"\s*OPENQASM\s+([0-9]+)", text)
    if version and version[1] not in ("2", "3"):
        raise InputError(f"OpenQASM {brief(version[1])} is not known; the versions are 2 and 3")
    if version[1] == "3" if version else not re.search(r"qelib1\.inc|hqslib1", text):
        return _interpreted(text, 3)
    try:
        return circuit_input(_parsed_by_qiskit(text))
    except InputError as error:
        lenient = _EXTENDED.search(text) or re.search("capital letters|saw reset", str(error))
        if not (isinstance(error.__cause__, SyntaxError) and lenient):
            raise
    return _interpreted(with_subroutines_for_resets(_as_version_3(text)), 2)


def _interpreted(text: str, version: int) -> CircuitInput:
    from qsvt_cutoff.readers.qasm.interpreter import Interpreter  # It is slow to import.
    from qsvt_cutoff.readers.qasm.syntax import parse_statements

    text = re.sub(r"\bfor(?= +\w+ +in\b)", "for int", text)  # Early drafts had no type here.
    interpreter = Interpreter(version)
    with refusing(f"invalid or unsupported OpenQASM {version}"):
        num_qubits = interpreter.run(parse_statements(text))
    program, notices = interpreter.builder.finish(num_qubits)
    notices += tuple(f"Line {line}: {text}." for text, line in interpreter.context.notices.items())
    if lost := list(dict.fromkeys(interpreter.values.remainders)):
        more = f", and {len(lost) - _QUOTED_REMAINDERS} more" * (len(lost) > _QUOTED_REMAINDERS)
        notices += (
            "OpenQASM 3 divides integers as integers, and a remainder was lost: "
            f"{', '.join(lost[:_QUOTED_REMAINDERS])}{more}. For the fraction, give one of the two "
            "numbers a decimal point.",
        )
    registers = {name: tuple(qubits) for name, qubits in interpreter.registers.items() if qubits}
    return CircuitInput(program, registers, notices, (), {})


def _parsed_by_qiskit(text: str) -> QuantumCircuit:
    text = re.sub(r"""include\s*["']hqslib1(_dev)?\.inc["']\s*;""", "", text)
    # The parser takes no other names with a capital than U and CX.
    text = re.sub(rf"\b(?={'|'.join(QUANTINUUM)})(?=[A-Z])", _PREFIX, text)
    own = set(re.findall(r"\b(?:gate|qreg|creg)\s+(\w+)", text))
    known = [
        qasm2.CustomInstruction(name, *gate[:2], _constructor(name, gate), builtin=True)
        for name in sorted(set(re.findall(r"\b[A-Za-z]\w*", text)) - own - {"U", "CX"})
        if (gate := find_gate(name.removeprefix(_PREFIX), 2)) and gate.num_qubits
    ]
    # After an `opaque` line for a gate that it was given, the parser mixes up the later gates.
    names = {instruction.name for instruction in known}
    text = re.sub(
        r"\bopaque\s+(\w+)[^;]*;",
        lambda m: "\n" * m[0].count("\n") if m[1] in names else m[0],
        text,
    )
    with refusing("invalid OpenQASM 2"):
        try:
            return qasm2.loads(
                text,
                include_path=(),
                custom_instructions=known,
                custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
            )
        except qasm2.QASM2ParseError as error:
            message = error.message.replace(_PREFIX, "")
            raise SyntaxError(re.sub(r"^<input>:(\d+),\d+", r"line \1", message)) from error


def _constructor(name: str, gate: Gate) -> Any:
    def construct(*angles: float) -> Any:
        circuit = QuantumCircuit(gate.num_qubits)
        for op in gate.build(*angles):
            part = CLASSES[op.name](*op.params)
            part = part.control(len(op.controls), annotated=False) if op.controls else part
            circuit.append(part, op.support)
        return circuit.to_gate()

    return CLASSES.get(name, construct)


def _as_version_3(text: str) -> str:
    """Respell what only version 2 has: `opaque`, a gate `delay`, and `^` for a power."""

    def respelled(statement: re.Match[str]) -> str:
        head, body = statement[1] or "", statement[2]
        if re.match(r"\s*opaque\b", body):
            return "\n" * body.count("\n")
        body = re.sub(r"^(\s*delay)\b", r"\1_0", body)
        return head + (body if "=" in body else body.replace("^", "**"))

    return re.sub(r"(\s*if\s*\([^;()]*\))?([^;{}]*;)", respelled, text)
