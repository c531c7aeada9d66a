"""Give a public function the signature and the docstring of its declared arguments.

A function is written with one parameter, a dataclass of `api/arguments.py`, and `takes` makes it a
function of that dataclass's fields. Type checkers and editors see those fields through `ParamSpec`.
"""

import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

from qsvt_cutoff.api.arguments import Arguments
from qsvt_cutoff.options import declared

Fields = ParamSpec("Fields")
Given = TypeVar("Given", bound=Arguments)
Returned = TypeVar("Returned")
Owner = TypeVar("Owner")


def takes(
    arguments: Callable[Fields, Given],
) -> Callable[[Callable[[Given], Returned]], Callable[Fields, Returned]]:
    """Decorate a function. Its docstring gets an Args section, before Returns or Raises."""
    return functools.partial(_spread, arguments)


def method_takes(
    arguments: Callable[Fields, Given],
) -> Callable[[Callable[[Owner, Given], Returned]], Callable[Concatenate[Owner, Fields], Returned]]:
    """Decorate a method, as `takes` does a function."""
    return functools.partial(_spread, arguments)


def _spread(arguments: Any, function: Callable[..., Any]) -> Any:
    written, known = inspect.signature(function), declared(arguments)
    leading = list(written.parameters.values())[:-1]  # a method's self
    parameters = inspect.signature(arguments).parameters
    shown = [parameters[name].replace(annotation=known[name][0]) for name in arguments.names()]
    signature = written.replace(parameters=[*leading, *shown])

    @functools.wraps(function)
    def public(*values: Any, **keywords: Any) -> Any:
        unlisted = {name: keywords.pop(name) for name in arguments.UNLISTED if name in keywords}
        try:
            signature.bind(*values, **keywords)
        except TypeError as error:
            raise TypeError(f"{function.__qualname__}() {error}") from None
        given = arguments(*values[len(leading) :], **keywords)
        given.unlisted.update(unlisted)
        return function(*values[: len(leading)], given)

    public.__signature__ = signature  # type: ignore[attr-defined]
    public.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    public.__annotations__["return"] = written.return_annotation
    public.__doc__ = _with_args(inspect.getdoc(function) or "", arguments)
    return public


def _with_args(docstring: str, arguments: Any) -> str:
    lines, known = ["Args:"], declared(arguments)
    for name in arguments.names():
        about = known[name][1]
        choices = about.parsing.get("choices")
        listed = f" One of {', '.join(map(repr, choices))}." if choices else ""
        text = f"{name}: {about.text}{listed}"
        lines += textwrap.wrap(text, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
    paragraphs = docstring.split("\n\n")
    later = [text.startswith(("Returns:", "Raises:")) for text in paragraphs]
    paragraphs.insert([*later, True].index(True), "\n".join(lines))
    return "\n\n".join(paragraphs)
