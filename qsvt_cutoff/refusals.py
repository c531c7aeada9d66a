"""Turn whatever a library raises on bad input into one line."""

from collections.abc import Iterator
from contextlib import contextmanager

from qsvt_cutoff.errors import InputError


def brief(text: object, width: int = 60) -> str:
    """Return `text` as one printable line of at most `width` characters."""
    line = "".join(c if c.isprintable() else "?" for c in " ".join(str(text)[: 4 * width].split()))
    return line if len(line) <= width else line[: width - 3] + "..."


@contextmanager
def refusing(what: str) -> Iterator[None]:
    """Raise any failure of the block as an `InputError` that starts with `what`."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except RecursionError:
        raise InputError(
            f"{what}: its blocks, calls or expressions are nested too deeply"
        ) from None
    except BaseException as error:  # A panic in Qiskit's Rust code is not an Exception.
        cause = getattr(error, "strerror", None) or getattr(error, "message", None) or str(error)
        raise InputError(f"{what}: {brief(cause or type(error).__name__, 200)}") from error


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the input's name in front of any refusal from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{brief(name, 200)}: {error}") from error
