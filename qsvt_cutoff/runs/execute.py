"""Carry out a request from start to end, in memory or in a run folder."""

import contextlib
import secrets
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qsvt_cutoff.certificate.history import spent
from qsvt_cutoff.engines.base import Engine
from qsvt_cutoff.engines.registry import open_engines
from qsvt_cutoff.errors import InputError, RunError
from qsvt_cutoff.results import Interrupted, Result
from qsvt_cutoff.runs.folder import Folder, locked
from qsvt_cutoff.runs.journal import Journal
from qsvt_cutoff.runs.problems import PROBLEMS, Problem
from qsvt_cutoff.runs.rehearsal import rehearse
from qsvt_cutoff.runs.request import Request
from qsvt_cutoff.runs.run import Run
from qsvt_cutoff.runs.settings import adopt, restore_request, store_request
from qsvt_cutoff.runs.summary import summarise

# Where a run on a device is kept if the user names no folder.
_DEFAULT_FOLDER = "qsvt-runs"


def execute(request: Request) -> Result:
    """Run the request. If its folder already holds the same run, go on with that."""
    options = request.options
    if options.backend is not None and options.run_dir is None:
        problem = PROBLEMS[request.kind](request)
        engines = open_engines([part.inputs for part in problem.parts], options)
        if not engines[0].is_device:
            return _run(seeded(request), Journal(), engines)
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
        request = replace(request, options=replace(options, run_dir=Path(_DEFAULT_FOLDER, name)))
        with open_journal(request) as (request, journal):
            return _run(request, journal, engines)
    with open_journal(request) as (request, journal):
        return _run(request, journal)


def resume_folder(path: Path, changes: dict[str, Any]) -> Result:
    """Go on with the run in a folder."""
    with locked(path, create=False) as folder:
        assert folder.settings is not None
        request = adopt(restore_request(folder.settings, path, changes), folder.settings, path)
        return _run(request, folder)


@contextlib.contextmanager
def open_journal(request: Request) -> Iterator[tuple[Request, Journal]]:
    """Yield the request with its seed fixed, and its journal: a locked folder if it names one."""
    if request.options.run_dir is None:
        yield seeded(request), Journal()
        return
    PROBLEMS[request.kind](request)  # bad parameters must not leave a folder behind
    path = Path(request.options.run_dir)
    with locked(path, create=True) as folder:
        yield adopt(request, folder.settings, path) if folder.settings else seeded(request), folder


def seeded(request: Request) -> Request:
    """Give a request a seed if it has none, so that the result can name it."""
    seed = secrets.randbits(32) if request.options.seed is None else request.options.seed
    return replace(request, options=replace(request.options, seed=seed))


def record_settings(request: Request, journal: Journal, engine: str) -> None:
    """Start a folder's run, or note a new budget for it."""
    if not isinstance(journal, Folder):
        return
    options = request.options.stored()
    if journal.settings is None:
        journal.begin(store_request(request, journal.path, engine))
    elif journal.settings["engine"] != engine:
        raise InputError(f"{journal.path} holds a run of the engine {journal.settings['engine']}")
    elif journal.settings["options"]["max_copies"] != options["max_copies"]:
        journal.reopen()
        journal.begin({**journal.settings, "options": options})


def _run(request: Request, journal: Journal, engines: Sequence[Engine] = ()) -> Result:
    problem, options = PROBLEMS[request.kind](request), request.options
    if not engines:
        stored = journal.settings if isinstance(journal, Folder) else None
        # `auto` keeps to the engine that began the run.
        pinned = stored and options.backend is None and options.engine == "auto"
        chosen = replace(options, engine=stored["engine"]) if stored and pinned else options
        engines = open_engines([part.inputs for part in problem.parts], chosen)
    run = Run(problem, options, journal, [engine.restrict for engine in engines])
    if not journal.entries:
        _preflight(problem, request, engines)
    name, caveat = engines[0].label, engines[0].caveat
    record_settings(request, journal, name)
    try:
        run.drive(engines)
    except KeyboardInterrupt:
        raise Interrupted(summarise(run, name, caveat, stopped=True)) from None
    except RunError as error:
        if options.run_dir is None:
            raise
        raise RunError(f"{error}; to go on, run: qsvt-cutoff resume {options.run_dir}") from error
    result = summarise(run, name, caveat)
    journal.finish(result.to_dict())
    return result


def _preflight(problem: Problem, request: Request, engines: Sequence[Engine]) -> None:
    """Refuse at once what a simulator would work on for long and then fail to finish."""
    options = request.options
    paper = options.preset == "paper" and not (options.max_copies or options.max_copies_per_circuit)
    if options.backend is not None or not (paper or options.engine == "aer"):
        return
    run = rehearse(problem, options)
    for index, (estimator, engine) in enumerate(zip(run.estimators, engines, strict=True)):
        history = run.journal.history(index)
        if paper and (reason := estimator.conclude(history).reason):
            raise InputError(
                f"the paper's preset cannot serve this request: after {spent(history):.2g} copies "
                f"{reason}; use --preset tuned, or raise --epsilon or --eta"
            )
        probes = [probe for record in history for probe in record.round.probes]
        engine.check(probes, [shots for record in history for shots in record.round.shots])
