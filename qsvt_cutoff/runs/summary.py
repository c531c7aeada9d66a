"""Turn the estimates of a run's parts into one `Result`."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from qsvt_cutoff.certificate.bounds import CertifiedBounds
from qsvt_cutoff.certificate.history import History, spent
from qsvt_cutoff.estimation.base import QuantityEstimator
from qsvt_cutoff.estimation.task import Estimate, Estimator
from qsvt_cutoff.results import Curves, FrozenCounts, Result
from qsvt_cutoff.runs.problems import Problem
from qsvt_cutoff.runs.run import Run, one_thread

_STAGES = ("pilot", "cutoff", "estimate")
_CONTRADICTED = (
    "no state gives these counts without noise, so the interval is the widened one, or else the "
    "whole range"
)


class _Verdict(NamedTuple):
    plain: Estimate
    wide: Estimate  # with the device's errors allowed for
    contradicted: bool


def summarise(run: Run, engine: str, caveat: str | None, *, stopped: bool = False) -> Result:
    """Return what the counted rounds certify. `caveat` is the engine's; `stopped` means early."""
    problem, options = run.problem, run.options
    histories = [run.journal.history(index) for index in range(len(problem.parts))]
    records = [record for history in histories for record in history]
    pairs = list(zip(run.estimators, histories, strict=True))
    unit = options.unit if problem.form == "entropy" else 1.0
    with one_thread():
        noisy = any(tally.noise for record in records for tally in record.tallies)
        verdicts = [_verdict(*pair, noisy, check=options.preset == "tuned") for pair in pairs]
    estimates, contradicted = [v.plain for v in verdicts], any(v.contradicted for v in verdicts)
    low, high, fit = _total(problem, estimates, unit)
    least, most, _ = _total(problem, [verdict.wide for verdict in verdicts], unit)
    widened = min(low, least), math.inf if problem.unbounded else max(high, most)
    value = fit if contradicted and fit is not None else (low + high) / 2

    short = next((estimate.reason for estimate in estimates if estimate.reason), None)
    if problem.form != "search" and high - low <= 2 * options.epsilon:
        short = None  # one part may make up for another
    if stopped:
        short = "the run was stopped before its end"
    caveats = [text for text in (caveat, problem.caveat, contradicted and _CONTRADICTED) if text]
    # Of several parts, report the cutoff and the degree of the hardest.
    lead = min(estimates, key=lambda estimate: estimate.cutoff or math.inf)
    probes = {(e.part, p) for e in run.journal.entries if e.tallies for p in e.round.probes}
    states = [state for p in problem.parts for state in (p.inputs.state, p.inputs.copied)]
    notices = [n for s in states for n in s.notices] + [n for f in estimates for n in f.notices]
    by_stage = {s: spent([r for r in records if r.round.stage == s]) for s in _STAGES}
    trusted = [] if contradicted else records
    return Result(
        quantity=problem.name,
        value=low if problem.form == "search" or problem.unbounded else value,
        interval=(low, math.inf if problem.unbounded else high),
        base=options.base if problem.form == "entropy" else None,  # type: ignore[arg-type]
        confidence=options.confidence,
        status="uncertified" if caveats else "budget" if short else "certified",
        cutoff=lead.cutoff,
        degree=lead.degree,
        copies=spent(records),
        copies_by_stage=FrozenCounts(by_stage),
        engine=engine,
        reason="; ".join([*caveats, *([short] if short else [])]) or None,
        fit=fit,
        widened_interval=widened if noisy else None,
        tail_weight=lead.tail_weight,
        refined_cutoff=lead.refined_cutoff,
        method=lead.method or str(options.method),
        preset=options.preset,
        signal=run.estimators[0].task.resources.signal.name,
        qubits=max(state.num_qubits for state in states),
        circuits=len(probes),
        rounds=len(records),
        max_copies_per_circuit=max((probe.most_copies for _, probe in probes), default=0),
        seed=run.seed,
        notices=tuple(dict.fromkeys(notices)),
        run_dir=None if options.run_dir is None else str(options.run_dir),
        _curves=_curves(run.estimators[0], trusted) if len(pairs) == 1 else None,
    )


def _verdict(estimator: Estimator, history: History, noisy: bool, *, check: bool) -> _Verdict:
    """Conclude one part. With `check`, set aside facts that contradict one another."""
    plain = estimator.conclude(history)
    wide = estimator.conclude(history, noisy=True) if noisy else plain
    if not (check and CertifiedBounds(estimator.task, history).contradicted):
        return _Verdict(plain, wide, False)
    if not noisy or CertifiedBounds(estimator.task, history, noisy=True).contradicted:
        wide = estimator.conclude([])
    fit = plain.fit and min(max(plain.fit, wide.low), wide.high)
    return _Verdict(replace(wide, fit=fit, reason=None), wide, True)


def _total(
    problem: Problem, estimates: Sequence[Estimate], unit: float
) -> tuple[float, float, float | None]:
    """Add the parts' intervals and fits."""
    terms = [(part.sign, found) for part, found in zip(problem.parts, estimates, strict=True)]
    low = sum(found.low if sign > 0 else -found.high for sign, found in terms)
    high = sum(found.high if sign > 0 else -found.low for sign, found in terms)
    fits = [sign * found.fit for sign, found in terms if found.fit is not None]

    def reported(value: float) -> float:
        return min(max(value, problem.limits[0]), problem.limits[1]) / unit

    return reported(low), reported(high), reported(sum(fits)) if len(fits) == len(terms) else None


def _curves(estimator: Estimator, history: History) -> Curves:
    band = functools.partial(estimator.band, history)
    used = [record.round.filter for record in history if record.round.probes[0].phases]
    if not used or not isinstance(estimator, QuantityEstimator):
        return Curves(band)
    return Curves(band, estimator.approximated, used[0])
