"""Turn the estimates of a run's parts into one `Result`."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from qsvt_cutoff.certificate.history import History, spent
from qsvt_cutoff.estimation.task import Estimate, Estimator
from qsvt_cutoff.results import FrozenDict, Result
from qsvt_cutoff.runs import details
from qsvt_cutoff.runs.figures import as_prepared, figures
from qsvt_cutoff.runs.run import Run, one_thread

_STAGES = ("pilot", "cutoff", "estimate")
_NO_STATE = (
    "no state gives these counts without noise, so the interval is the widened one, or else the "
    "whole range"
)
_TOO_NOISY = "it is noise that keeps the interval wide, and more copies would not help"
_NOT_AS_STATED = (
    "the counts contradict what was stated of the rank or the least eigenvalue, so the interval "
    "does not assume it: run again without that flag"
)


class _Verdict(NamedTuple):
    estimator: Estimator
    trusted: History  # the rounds that the band may rest on
    plain: Estimate
    wide: Estimate  # with the device's errors allowed for
    contradiction: str | None = None


def summarise(run: Run, engine: str, caveat: str | None, *, stopped: bool = False) -> Result:
    """Return what the counted rounds certify. `caveat` is the engine's; `stopped` means early."""
    problem, options, paper = run.problem, run.options, run.options.preset == "paper"
    histories = [run.journal.history(index) for index in range(len(problem.parts))]
    records = [record for history in histories for record in history]
    noisy = any(tally.noise for record in records for tally in record.tallies)
    with one_thread():
        pairs = zip(run.estimators, histories, strict=True)
        verdicts = [_verdict(*pair, noisy, paper) for pair in pairs]
        if any(verdict.contradiction == _NOT_AS_STATED for verdict in verdicts):
            pairs, problem = zip(run.estimators, histories, strict=True), problem.unassumed
            verdicts = [_unassumed_verdict(*pair, noisy, paper) for pair in pairs]
        prepared = as_prepared(problem, [verdict.estimator for verdict in verdicts], histories)
    has_base = problem.form in ("entropy", "profile")
    estimates, unit = [verdict.plain for verdict in verdicts], options.unit if has_base else 1
    contradictions = [verdict.contradiction for verdict in verdicts]
    wides = [verdict.wide for verdict in verdicts] if noisy else None
    *cuts, whole = figures(problem, estimates, wides, prepared, unit)
    low, high = whole["interval"]

    widest = sorted(estimates, key=lambda estimate: estimate.low - estimate.high)
    short = next((estimate.reason for estimate in widest if estimate.reason), None)
    if problem.form not in ("search", "profile") and high - low <= 2 * options.epsilon:
        short = None  # one part may make up for another
    elif _NO_STATE in contradictions:
        short = short or _TOO_NOISY
    if stopped:
        short = "the run was stopped before its end"
    caveats = list(dict.fromkeys(filter(None, [caveat, *problem.caveats(), *contradictions])))
    # Of several parts, report the cutoff and the polynomial of the hardest.
    hardest = min(range(len(estimates)), key=lambda index: estimates[index].cutoff or math.inf)
    lead, measured = estimates[hardest], details.totals(run.journal.entries)
    if cuts:  # each has its own cutoff, and the result's figures are the last one's
        lead, hardest = replace(estimates[-1], cutoff=None, tail_weight=None), -1
    chosen, phases = details.last_polynomial(histories[hardest]) or (None, None)
    notices = [*problem.notices(), *(notice for found in estimates for notice in found.notices)]
    by_stage = {s: spent([r for r in records if r.round.stage == s]) for s in _STAGES}
    only = verdicts[0] if len(verdicts) == 1 and not cuts else None
    result = Result(
        quantity=problem.name,
        state=problem.description,
        **whole,
        reached=not short,
        cuts=tuple(FrozenDict(qubits=size, **cut) for size, cut in enumerate(cuts, 1)),
        base=options.base if has_base else None,  # type: ignore[arg-type]
        confidence=options.confidence,
        status="uncertified" if caveats else "budget" if short else "certified",
        cutoff=lead.cutoff,
        degree=lead.degree,
        degree_without_search=lead.degree_without_search,
        copies=spent(records),
        copies_by_stage=FrozenDict(by_stage),
        engine=engine,
        reason="; ".join([*caveats, *([short] if short else [])]) or None,
        tail_weight=lead.tail_weight,
        refined_cutoff=lead.refined_cutoff,
        method=lead.method or str(options.method),
        preset=options.preset,
        signal=run.estimators[0].task.resources.signal.name,
        qubits=max(part.inputs.state.num_qubits for part in problem.parts),
        circuits=len(measured),
        rounds=len(records),
        max_copies_per_circuit=max((probe.most_copies for _, probe in measured), default=0),
        seed=run.seed,
        notices=tuple(dict.fromkeys(notices)),
        polynomial=tuple(c / chosen.scale for c in chosen.series) if chosen else None,
        phases=phases,
        measurements=tuple(details.measurement(*key, tally) for key, tally in measured.items()),
        run_dir=None if options.run_dir is None else str(options.run_dir),
        _details=details.RunDetails(
            tuple((probe, problem.parts[part].inputs) for part, probe in measured),
            run.seed,
            only and only.estimator.band(only.trusted),
            only and details.curves(only.estimator, only.plain, only.trusted),
            tuple(tally.shallow for tally in measured.values()),
        ),
    )
    return _as_first_reported(result, run.journal.first_result)


def _verdict(estimator: Estimator, history: History, noisy: bool, paper: bool) -> _Verdict:
    """Conclude one part, and set aside what the counts contradict."""
    task = estimator.task
    plain = estimator.conclude(history)
    wide = estimator.conclude(history, noisy=True) if noisy else plain
    checked = history[:2] if paper else history  # the paper's deeper levels have too many circuits
    if not task.bounds(checked).contradicted:
        return _Verdict(estimator, history, plain, wide)
    if task.unassumed and (not noisy or task.bounds(checked, noisy=True).contradicted):
        return _Verdict(estimator, [], plain, wide, _NOT_AS_STATED)
    if not noisy or task.bounds(checked, noisy=True).contradicted:
        wide = estimator.conclude([])
    fit = plain.fit and min(max(plain.fit, wide.low), wide.high)
    return _Verdict(estimator, [], replace(wide, fit=fit, value=fit, reason=None), wide, _NO_STATE)


def _unassumed_verdict(
    estimator: Estimator, history: History, noisy: bool, paper: bool
) -> _Verdict:
    """Conclude one part without what the user stated, once the counts of any part refute it."""
    if (task := estimator.task).unassumed:
        estimator = replace(estimator, task=replace(task, domain=task.unassumed, unassumed=None))  # type: ignore[type-var]
    found = _verdict(estimator, [] if paper else history, noisy, paper)
    contradiction = found.contradiction or _NOT_AS_STATED
    return found._replace(plain=replace(found.plain, reason=None), contradiction=contradiction)


def _as_first_reported(result: Result, stored: dict[str, Any] | None) -> Result:
    """Keep the conclusions that a finished folder of an earlier format has on record."""
    if stored is None:
        return result
    kept = {key: stored[key] for key in _CONCLUSIONS if key in stored}
    for key, ends in kept.items():
        if isinstance(ends, list):
            kept[key] = tuple(math.inf if end is None else end for end in ends)
    return replace(result, **kept)


_CONCLUSIONS = (
    *("value", "interval", "status", "reason", "fit", "widened_interval", "method"),
    *("cutoff", "refined_cutoff", "tail_weight", "degree"),
)
