"""Find an input file, and read it within the limits."""

import codecs
import os
import re
import stat
from pathlib import Path
from typing import NamedTuple

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.refusals import brief, refusing

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Location(NamedTuple):
    """A file, and what was picked from it in brackets: `runs.npz[rho][0]` picks "rho", then "0"."""

    path: Path
    picks: tuple[str, ...]

    @property
    def suffix(self) -> str:
        """The file's extension, in lower case."""
        return self.path.suffix.lower()

    @property
    def label(self) -> str:
        """The file's name with the picks."""
        return self.path.name + "".join(f"[{pick}]" for pick in self.picks)


def locate(path: str | os.PathLike) -> Location:
    """Split the picks from a path, unless a file has that very name."""
    text = os.path.expanduser(os.fsdecode(path))
    if not text.strip():
        raise InputError("no state is given; name a file, or a family like spectrum:0.7,0.3")
    picks: list[str] = []
    while text.endswith("]") and "[" in text and not os.path.exists(text):
        text, _, pick = text[:-1].rpartition("[")
        picks[:0] = [part.strip(" '\"") for part in pick.split(",")]
    return Location(Path(text), tuple(picks))


def pick_index(pick: str, count: int) -> int:
    """Read a pick as an index among `count` items. Negative ones count from the end."""
    if not re.fullmatch(r"-?[0-9]{1,18}", pick) or not -count <= int(pick) < count:
        raise InputError(f"cannot pick [{brief(pick)}]: the choices are 0 to {count - 1}")
    return int(pick)


def read_bytes(path: Path, max_bytes: int = limits.FILE_BYTES) -> bytes:
    """Return the content of a regular file, not empty, of at most `max_bytes`."""
    if not os.path.exists(path):
        raise InputError("no such file")
    with refusing("cannot read the file"):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("this is a folder or a device, not a file")
    if not status.st_size:
        raise InputError("the file is empty")
    limits.require(status.st_size, max_bytes, "bytes in the file")
    with refusing("cannot read the file"):
        return path.read_bytes()


def decoded(data: bytes) -> str:
    """Return text in any usual encoding, with plain line ends, spaces and minus signs."""
    # Only titles and comments differ between legacy code pages, so none has to be guessed.
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text:
        raise InputError(
            "this is a binary file of no known format; use text, .npy, .npz or .mat for numbers, "
            "and OpenQASM or QPY for a circuit"
        )
    plain = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\x1a": "", "\xa0": " ", "\u2212": "-"}
    for old, new in plain.items():
        text = text.replace(old, new)
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if 0 in data[:2]:  # UTF-16 with no mark: one byte of an ASCII character is zero.
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"
