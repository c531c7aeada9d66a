"""Go on with a stored run."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from qsvt_cutoff.api.arguments import Backend
from qsvt_cutoff.results import Progress, Result
from qsvt_cutoff.runs.execute import execute
from qsvt_cutoff.runs.settings import stored_request


class _Stored:
    def __repr__(self) -> str:
        return "<as stored>"


_STORED: Any = _Stored()


def resume(
    run_dir: str | os.PathLike[str],
    *,
    epsilon: float = _STORED,
    max_copies: float | None = _STORED,
    backend: Backend | None = _STORED,
    executor: Executor | None = None,
    progress: Callable[[Progress], None] | None = None,
    confirm: Callable[[str], bool] | None = None,
    base: int | float | str = _STORED,
    confidence: float = _STORED,
    method: str | None = _STORED,
    preset: str = _STORED,
    dme: str | None = _STORED,
    access: str = _STORED,
    engine: str = _STORED,
    mitigation: bool = _STORED,
    circuits: str = _STORED,
    instances: int | None = _STORED,
    max_copies_per_circuit: int | None = _STORED,
    seed: int | None = _STORED,
) -> Result:
    """Go on with the run in a folder, or return its result if it has ended.

    Args:
        run_dir: The run's folder.
        epsilon: A new half-width. The run goes on from the shots that it has, and all the
            intervals that it ever reports hold together at its confidence.
        max_copies: A new budget for the whole run, the copies so far included.
        backend: The `BackendV2` or `SamplerV2`, if the run was given an object.
        executor, progress, confirm: As for `estimate_entropy`.
        base, confidence, method, preset, dme, access, engine, mitigation, circuits, instances,
            max_copies_per_circuit, seed: These cannot change. If given, they must be those of the
            run.

    Returns:
        The result. Its `copies` count all of the run's rounds.

    Raises:
        InputError: The folder holds no run, is damaged or in use, or an option cannot change.
        RunError: A job or a write failed. The run can be resumed again.
        Interrupted: Ctrl-C. Its `result` holds the valid interval so far.

    Example:
        >>> from qsvt_cutoff import estimate_entropy
        >>> first = estimate_entropy("spectrum:0.7,0.3", engine="spectral", run_dir="first")
        >>> low, high = resume("first", epsilon=0.05).interval
        >>> high - low <= 0.1
        True
    """
    changes = {name: value for name, value in locals().items() if value is not _STORED}
    return execute(stored_request(Path(run_dir), changes))
