"""Read OpenQASM 3, with the reference parser and Qiskit's importer."""

import re
from typing import Any

from antlr4 import CommonTokenStream, InputStream, PredictionMode  # type: ignore[import-untyped]
from antlr4.error.ErrorListener import ErrorListener  # type: ignore[import-untyped]
from openqasm3 import parser as reference
from qiskit import QuantumCircuit, QuantumRegister
from qiskit_qasm3_import import ConversionError, convert

from qsvt_cutoff.states import limits
from qsvt_cutoff.states.readers.qasm3_rewrite import Rewriter
from qsvt_cutoff.states.refusals import refusing

# The thorough parser takes 6 ms a statement, so it gives a second opinion on short files only.
_SECOND_OPINION = 1000


def parse_qasm3(text: str) -> QuantumCircuit:
    """Return the circuit of an OpenQASM 3 program, with a register for each declared name."""
    fix = "save the circuit as OpenQASM 2 or QPY"
    limits.require(text.count(";"), limits.QASM3_STATEMENTS, "OpenQASM 3 statements", fix)
    if not text.strip():
        return QuantumCircuit()
    rewriter = Rewriter()
    with refusing("invalid or unsupported OpenQASM 3"):
        try:
            circuit = convert(rewriter.visit(_syntax_tree(text)))
        except (reference.QASM3ParsingError, ConversionError) as error:
            message = getattr(error, "message", str(error))
            raise ValueError(re.sub(r"^L?(\d+)[,:]C?\d+", r"line \1", message)) from error
    start = 0
    for name, size in rewriter.qubits.items():  # The importer renames some, and skips `qubit a;`.
        if all(register.name != name for register in circuit.qregs):
            bits = circuit.qubits[start : start + size]
            circuit.add_register(QuantumRegister(name=name, bits=bits))
        start += size
    return circuit


def _syntax_tree(text: str) -> Any:
    """Do what `openqasm3.parse` does, but print nothing and try the quick SLL strategy first.

    It is some fifteen times faster, and where it succeeds its tree is the same.
    """
    try:
        tree = _parse(text, PredictionMode.SLL)
    except SyntaxError:
        if text.count(";") > _SECOND_OPINION:
            raise
        tree = _parse(text, PredictionMode.LL)
    return reference.QASMNodeVisitor().visitProgram(tree)


def _parse(text: str, mode: Any) -> Any:
    lexer = reference.qasm3Lexer(InputStream(text))
    parser = reference.qasm3Parser(CommonTokenStream(lexer))
    parser._interp.predictionMode = mode
    for stage in (lexer, parser):
        stage.removeErrorListeners()
        stage.addErrorListener(_StopAtFirstError())
    return parser.program()


class _StopAtFirstError(ErrorListener):
    def syntaxError(self, _: Any, token: Any, line: int, column: int, message: str, e: Any) -> None:
        cause = f"unexpected '{token.text}'" if token else message
        raise SyntaxError(f"line {line}: {cause}")
