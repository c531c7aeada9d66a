"""A journal on disk: the run folder (docs/run-folders.md)."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from qsvt_cutoff.errors import InputError, RunError
from qsvt_cutoff.runs.codec import decode_counts, decode_plan, encode_piece
from qsvt_cutoff.runs.journal import Entry, Journal

FORMAT = 2
_SETTINGS, _RESULT, _LOCK = "run.json", "result.json", "lock"
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError)


class Folder(Journal):
    """Writes each piece of each round as it arrives. Use it inside `locked`."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        if (path / _SETTINGS).exists():
            self.settings = read_settings(path)
            self.name = self.settings["name"]
            self._read_entries()
            self.finished = (path / _RESULT).exists() and self.open_entry is None
            if self.finished and self.settings["format"] < FORMAT:
                with contextlib.suppress(*_DAMAGE):  # the counts then give it again
                    self.first_result = _read(path / _RESULT)

    def begin(self, settings: dict[str, Any]) -> None:
        """Write the settings. A folder holds a run from then on."""
        self.settings = {**settings, "format": FORMAT, "name": self.name}
        self._write(self.path / _SETTINGS, self.settings)

    def reopen(self) -> None:
        """Let a finished run go on."""
        (self.path / _RESULT).unlink(missing_ok=True)
        self.finished, self.first_result = False, None

    def finish(self, summary: dict[str, Any]) -> None:
        if not self.finished:
            self._upgrade()
            self._write(self.path / _RESULT, summary)
        self.finished = True

    def save(self, piece: str) -> None:
        self._upgrade()
        self._write(self._piece(len(self.entries), piece), encode_piece(self.entries[-1], piece))

    def _upgrade(self) -> None:
        """Before an older folder gets a new file, mark it so that older releases leave it alone."""
        if self.settings and self.settings["format"] < FORMAT:
            self.begin(self.settings)

    def _piece(self, number: int, piece: str) -> Path:
        return self.path / "rounds" / f"{number:04d}.{piece}.json"

    def _read_entries(self) -> None:
        """Read all rounds. Only the very last file may be damaged: its step is then done again."""
        files = sorted(
            self.path.glob("rounds/[0-9]*.json"),
            key=lambda file: (file.name[:4], "pjc".find(file.name[5])),
        )
        for file in files:
            try:
                self._take(file)
            except _DAMAGE as error:
                if file != files[-1]:
                    raise InputError(f"{file} is damaged or out of place: {error}") from error
                (self.path / _RESULT).unlink(missing_ok=True)

    def _take(self, file: Path) -> None:
        number, piece, _ = file.name.split(".")
        waiting: Entry | None = self.open_entry
        if int(number) != len(self.entries) + (piece == "plan") or bool(waiting) == (
            piece == "plan"
        ):
            raise InputError(f"a file before {file} is missing")
        if waiting is None:
            self.entries.append(decode_plan(_read(file)))
        elif piece == "jobs":
            waiting.jobs = _read(file)
        else:
            waiting.tallies = decode_counts(_read(file), waiting.round)

    def _write(self, file: Path, data: dict[str, Any]) -> None:
        draft = file.with_suffix(".tmp")
        try:
            file.parent.mkdir(exist_ok=True)
            with draft.open("w", encoding="utf-8") as stream:
                json.dump(data, stream, allow_nan=False)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(file)
        except OSError as error:
            raise RunError(f"cannot write {file}: {error.strerror}") from error


def read_settings(path: Path) -> dict[str, Any]:
    """Return the settings of a run folder. They are replaced in one step, so this needs no lock."""
    if not (path / _SETTINGS).is_file():
        raise InputError(f"{path} is not a run folder: it has no {_SETTINGS}")
    try:
        settings = _read(path / _SETTINGS)
        newer = settings["format"] > FORMAT or not settings["name"]
    except _DAMAGE as error:
        raise InputError(f"{path / _SETTINGS} is damaged: {error}") from error
    if newer:
        raise InputError(
            f"{path} has format {settings['format']}, and this version reads up to {FORMAT}: "
            "upgrade qsvt-cutoff"
        )
    return settings


@contextlib.contextmanager
def locked(path: Path) -> Iterator[Folder]:
    """Open a run folder for this process alone. The lock goes with the process, if it is killed."""
    # A run that was killed before it wrote its settings leaves its lock behind.
    ours = (path / _SETTINGS).is_file() or (path / _LOCK).exists()
    if not ours and path.is_dir() and any(path.iterdir()):
        raise InputError(f"{path} holds other files and no run: choose a new or empty folder")
    lock = FileLock(path / _LOCK, timeout=0)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout as error:
        raise InputError(f"{path} is in use by another process: wait for it to end") from error
    except OSError as error:
        raise InputError(f"cannot use {path} as a run folder: {error.strerror}") from error
    try:
        yield Folder(path)
    finally:
        lock.release()


def _read(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_text(encoding="utf-8")))
    except OSError as error:
        raise RunError(f"cannot read {file}: {error.strerror}") from error
