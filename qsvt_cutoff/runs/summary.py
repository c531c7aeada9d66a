"""Turn the findings of a run's parts into one `Result`."""

import functools
import math
from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from qsvt_cutoff.estimation.base import QuantityEstimator
from qsvt_cutoff.estimation.rounds import History, spent
from qsvt_cutoff.estimation.task import Estimator, Finding
from qsvt_cutoff.results import Curves, FrozenCounts, Result
from qsvt_cutoff.runs.run import Run
from qsvt_cutoff.runs.studies import Study

_STAGES = ("pilot", "cutoff", "estimate")


def summarise(run: Run, engine: str, caveat: str | None, *, stopped: bool = False) -> Result:
    """Return what the counted rounds certify. `caveat` is the engine's; `stopped` means early."""
    study, options = run.study, run.options
    histories = [run.journal.history(index) for index in range(len(study.parts))]
    records = [record for history in histories for record in history]
    pairs = list(zip(run.estimators, histories, strict=True))
    unit = options.unit if study.form == "entropy" else 1.0
    with threadpool_limits(1):
        findings = [estimator.conclude(history) for estimator, history in pairs]
        low, high, fit = _total(study, findings, unit)
        widened = None
        if any(tally.noise for record in records for tally in record.tallies):
            wide = _total(study, [e.conclude(history, noisy=True) for e, history in pairs], unit)
            widened = min(low, wide[0]), math.inf if study.unbounded else max(high, wide[1])

    short = next((finding.reason for finding in findings if finding.reason), None)
    if study.form != "search" and high - low <= 2 * options.epsilon:
        short = None  # one part may make up for another
    if stopped:
        short = "the run was stopped before its end"
    caveats = [text for text in (caveat, study.caveat) if text]
    # Of several parts, report the cutoff and the degree of the hardest.
    lead = min(findings, key=lambda finding: finding.cutoff or math.inf)
    probes = {(e.part, p) for e in run.journal.entries if e.tallies for p in e.round.probes}
    states = [state for p in study.parts for state in (p.specimen.state, p.specimen.copied)]
    notices = [n for s in states for n in s.notices] + [n for f in findings for n in f.notices]
    by_stage = {s: spent([r for r in records if r.round.stage == s]) for s in _STAGES}
    return Result(
        quantity=study.name,
        value=low if study.form == "search" or study.unbounded else (low + high) / 2,
        interval=(low, math.inf if study.unbounded else high),
        base=options.base if study.form == "entropy" else None,  # type: ignore[arg-type]
        confidence=options.confidence,
        status="uncertified" if caveats else "budget" if short else "certified",
        cutoff=lead.cutoff,
        degree=lead.degree,
        copies=spent(records),
        copies_by_stage=FrozenCounts(by_stage),
        engine=engine,
        reason="; ".join([*caveats, *([short] if short else [])]) or None,
        fit=fit,
        widened_interval=widened,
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
        _curves=_curves(*pairs[0]) if len(pairs) == 1 else None,
    )


def _total(
    study: Study, findings: Sequence[Finding], unit: float
) -> tuple[float, float, float | None]:
    """Add the parts' intervals and fits."""
    terms = [(part.sign, found) for part, found in zip(study.parts, findings, strict=True)]
    low = sum(found.low if sign > 0 else -found.high for sign, found in terms)
    high = sum(found.high if sign > 0 else -found.low for sign, found in terms)
    fits = [sign * found.fit for sign, found in terms if found.fit is not None]

    def reported(value: float) -> float:
        return min(max(value, study.limits[0]), study.limits[1]) / unit

    return reported(low), reported(high), reported(sum(fits)) if len(fits) == len(terms) else None


def _curves(estimator: Estimator, history: History) -> Curves:
    band = functools.partial(estimator.band, history)
    used = [record.round.filter for record in history if record.round.probes[0].phases]
    if not used or not isinstance(estimator, QuantityEstimator):
        return Curves(band)
    return Curves(band, estimator.approximated, used[0])
