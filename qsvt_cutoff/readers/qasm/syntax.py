"""Parse OpenQASM 3 with the reference parser, and its plainest statements with a pattern."""

import functools
import re
from collections.abc import Iterator
from typing import Any

from antlr4 import CommonTokenStream, InputStream, PredictionMode  # type: ignore[import-untyped]
from antlr4.error.ErrorListener import ErrorListener  # type: ignore[import-untyped]
from openqasm3 import ast
from openqasm3 import parser as reference

from qsvt_cutoff import limits
from qsvt_cutoff.readers.qasm.gates import LIBRARY

# The thorough parser takes 6 ms a statement, so it gives a second opinion on short files only.
_SECOND_OPINION = 1000
_NUMBER = r"(?:[0-9]{1,18}\.[0-9]*(?:e[+-]?[0-9]+)?|[0-9]{1,18}(?:e[+-]?[0-9]+)?|pi)"
_ANGLE = rf"-?{_NUMBER}(?:[*/]-?{_NUMBER}){{0,3}}"
_QUBIT = r"(?:\$[0-9]{1,9}|[a-z_]\w*\[[0-9]{1,9}\])"
_PLAIN_CALL = re.compile(
    rf"(\w+)(?:\(({_ANGLE}(?:, ?{_ANGLE})*)\))? +({_QUBIT}(?:, ?{_QUBIT})*) *;", re.ASCII
)


def parse_statements(text: str) -> list[Any]:
    """Return the syntax trees of the top-level statements.

    An exported circuit is mostly lines like `rz(pi/4) q[3];`. Those go past the reference parser,
    which is twenty times slower.
    """
    lines, calls = text.split("\n"), []
    for number, match in _plain_calls(lines):
        calls.append(_call(match, number + 1))
        lines[number] = ""
    rest = "\n".join(lines)
    what, fix = "OpenQASM 3 statements, besides plain gates", "save the circuit as QPY"
    limits.require(rest.count(";"), limits.QASM3_STATEMENTS, what, fix)
    others = _syntax_tree(rest).statements if rest.strip() else []
    return sorted(others + calls, key=lambda statement: statement.span.start_line)


def _plain_calls(lines: list[str]) -> Iterator[tuple[int, re.Match[str]]]:
    """Yield the lines that are one call of a known gate, outside all other statements."""
    depth, between = 0, True
    for number, line in enumerate(map(str.strip, lines)):
        match = _PLAIN_CALL.fullmatch(line) if between and not depth else None
        if match and match[1] in LIBRARY:
            yield number, match
        elif line:
            depth += line.count("{") - line.count("}")
            between = line.endswith((";", "}"))


def _call(match: re.Match[str], line: int) -> Any:
    angles = [_angle(text.strip()) for text in match[2].split(",")] if match[2] else []
    qubits = [_qubit(text.strip()) for text in match[3].split(",")]
    call = ast.QuantumGate([], ast.Identifier(match[1]), angles, qubits)
    call.span = ast.Span(line, 0, line, len(match[0]))
    return call


@functools.lru_cache(maxsize=4096)
def _angle(text: str) -> Any:
    if product := re.fullmatch(r"(.+)([*/])(.+)", text):
        symbol = ast.BinaryOperator[product[2]]
        return ast.BinaryExpression(symbol, _angle(product[1]), _angle(product[3]))
    if text.startswith("-"):
        return ast.UnaryExpression(ast.UnaryOperator["-"], _angle(text[1:]))
    if text == "pi":
        return ast.Identifier(text)
    return ast.IntegerLiteral(int(text)) if text.isdigit() else ast.FloatLiteral(float(text))


@functools.lru_cache(maxsize=4096)
def _qubit(text: str) -> Any:
    name, _, index = text.removesuffix("]").partition("[")
    if not index:
        return ast.Identifier(name)
    return ast.IndexedIdentifier(ast.Identifier(name), [[ast.IntegerLiteral(int(index))]])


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
    try:
        return reference.QASMNodeVisitor().visitProgram(tree)
    except reference.QASM3ParsingError as error:
        raise SyntaxError(re.sub(r"^L(\d+):C\d+", r"line \1", str(error))) from error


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
