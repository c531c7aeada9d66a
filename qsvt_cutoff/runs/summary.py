"""Turn the estimates of a run's parts into one `Result`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.history import History, spent
from qsvt_cutoff.estimation.base import QuantityEstimator
from qsvt_cutoff.estimation.stages.lowest_degree import LowestDegree
from qsvt_cutoff.estimation.task import CdfBand, Estimate
from qsvt_cutoff.extrapolation.adapter import Method, conclude, history_of
from qsvt_cutoff.extrapolation.means import (
    Extrapolator,
    Measured,
    Measurement,
    MitigatedMean,
    is_noisy,
    start_notices,
    totals,
)
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import Probe, QsvtPolynomial, one_circuit, power_sign, shallow_form
from qsvt_cutoff.results import Curves, FrozenDict, Result
from qsvt_cutoff.runs.parts import Problem
from qsvt_cutoff.runs.run import Run, one_thread
from qsvt_cutoff.version import __version__

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_STAGES = ("pilot", "cutoff", "estimate")
_OF_EIGENVALUE = ("value", "interval", "fit", "widened_interval")
_NO_STATE = (
    "no state gives these counts without noise, so the interval is the widened one, or else the "
    "whole range"
)
_TOO_NOISY = "it is noise that keeps the interval wide, and more copies would not help"
_NOT_AS_STATED = (
    "the counts contradict what was stated of the rank or the least eigenvalue, so the interval "
    "does not assume it: run again without that flag"
)
_AT_RANK = (
    "The interval reaches log R, the most that the stated rank or least eigenvalue allows. If the "
    "true rank is higher, the entropy may be too."
)


class _Verdict(NamedTuple):
    estimator: Method
    trusted: History  # the rounds that the band may rest on
    plain: Estimate
    wide: Estimate  # with the device's errors allowed for
    contradiction: str | None = None


class _Sum(NamedTuple):
    low: float
    high: float
    value: float
    fit: float | None


@dataclass(frozen=True)
class _Reported:
    """The polynomial of the two stages, as a function in the result's unit."""

    polynomial: QsvtPolynomial
    offset: float
    factor: float

    def __call__(self, eigenvalues: Floats) -> Floats:
        return self.offset + self.factor * self.polynomial(eigenvalues)


@dataclass(frozen=True)
class RunDetails:
    """The `Details` of a result. It holds only data, so that it can be pickled."""

    probes: tuple[tuple[Probe, StateAndGenerator], ...]  # each in the form in which it ran
    seed: int
    band: CdfBand | None
    curves: Curves | None
    approximation: _Reported | None = None
    inputs: StateAndGenerator | None = None  # if the run was for a polynomial

    def circuit(self, index: int) -> "QuantumCircuit":
        """Build the circuit of one measurement."""
        from qsvt_cutoff.circuits.blocks import build  # Qiskit is slow to import

        probe, inputs = self.probes[index]
        return build(one_circuit(probe, self.seed), inputs)

    def transform(
        self, block_encoding: "QuantumCircuit | None", ancillas: int | None
    ) -> "QuantumCircuit":
        """Build the QSVT circuit of the polynomial that the run was for."""
        from qsvt_cutoff.circuits.transforms import polynomial_circuit

        assert self.inputs
        assert self.approximation
        operator = self.inputs.generator or self.inputs.state
        phases = self.approximation.polynomial.phases
        return polynomial_circuit(phases, operator, block_encoding, ancillas)


def summarise(
    run: Run, engine: str, caveat: str | None, *, stopped: bool | str = False, has_goal: bool = True
) -> Result:
    """Return what the counted rounds certify. `caveat` is the engine's; `stopped` means early.

    It may be the reason, in words. A run has no goal if its rounds were made for another purpose,
    and then any width will do.
    """
    problem, options, paper = run.problem, run.options, run.options.preset == "paper"
    rounds = [run.journal.measured(index) for index in range(len(problem.parts))]
    histories = [*map(history_of, rounds)]
    records = [record for history in histories for record in history]
    measured = {(i, p): total for i, own in enumerate(rounds) for p, total in totals(own).items()}
    with one_thread():
        pairs = zip(run.estimators, rounds, strict=True)
        verdicts = [_verdict(*pair, paper) for pair in pairs]
        if any(verdict.contradiction == _NOT_AS_STATED for verdict in verdicts):
            pairs, problem = zip(run.estimators, rounds, strict=True), problem.unassumed
            verdicts = [_unassumed_verdict(*pair, paper) for pair in pairs]
        prepared = _as_prepared(problem, [verdict.estimator for verdict in verdicts], rounds)
    has_base = problem.form in ("entropy", "profile")
    estimates, unit = [verdict.plain for verdict in verdicts], options.unit if has_base else 1
    contradictions = [verdict.contradiction for verdict in verdicts]
    has_errors = any(map(is_noisy, measured.values()))
    wides = [verdict.wide for verdict in verdicts] if has_errors else None
    *cuts, whole = _figures(problem, estimates, wides, prepared, unit)
    eigenvalues, cuts = (cuts, []) if problem.form == "eigenvalues" else ([], cuts)
    width = max(row["interval"][1] - row["interval"][0] for row in (*eigenvalues, *cuts, whole))

    widest = sorted(estimates, key=lambda estimate: estimate.low - estimate.high)
    short = next((estimate.reason for estimate in widest if estimate.reason), None)
    if not has_goal or (
        problem.form not in ("search", "polynomial") and width <= 2 * options.epsilon
    ):
        short = None  # one part may make up for another
    elif _NO_STATE in contradictions:
        short = short or _TOO_NOISY
    elif _NOT_AS_STATED in contradictions:
        short = _NOT_AS_STATED
    if stopped:
        short = "the run was stopped before its end" if stopped is True else stopped
    caveats = list(dict.fromkeys(filter(None, [caveat, *problem.caveats(), *contradictions])))
    # Of several parts, report the cutoff and the polynomial of the hardest.
    hardest = min(range(len(estimates)), key=lambda index: estimates[index].cutoff or math.inf)
    lead = estimates[hardest]
    if cuts:  # each has its own cutoff, and the result's figures are the last one's
        lead, hardest = replace(estimates[-1], cutoff=None, tail_weight=None), -1
    chosen, phases = _last_polynomial(lead, histories[hardest]) or (None, None)
    product = lead.polynomial if problem.form == "polynomial" else None
    reported = _reported(verdicts[hardest].estimator, lead, unit)
    notices = [*problem.notices(), *(notice for found in estimates for notice in found.notices)]
    notices += start_notices(measured.values())
    notices += [_AT_RANK] * (has_base and any(map(_ends_at_stated_rank, verdicts)))
    by_stage = {s: spent([r for r in records if r.round.stage == s]) for s in _STAGES}
    only = verdicts[0] if len(verdicts) == 1 and not cuts else None
    result = Result(
        quantity=problem.name,
        state=problem.description,
        **whole,
        reached=not short,
        cuts=tuple(FrozenDict(qubits=size, **cut) for size, cut in enumerate(cuts, 1)),
        eigenvalues=tuple(
            FrozenDict({key: row[key] for key in _OF_EIGENVALUE}) for row in eigenvalues
        ),
        schmidt_gap=_gap(*eigenvalues[:2]) if len(eigenvalues) > 1 else None,
        base=options.base if has_base else None,  # type: ignore[arg-type]
        confidence=options.confidence,
        status="uncertified" if caveats else "budget" if short else "certified",
        cutoff=lead.cutoff,
        degree=lead.degree,
        degree_without_search=lead.degree_without_search,
        polynomial_error=abs(reported.factor) * reported.polynomial.error if reported else None,
        tail_error=abs(reported.factor) * (lead.tail_error or 0.0) if reported else None,
        copies=spent(records),
        copies_by_stage=FrozenDict(by_stage),
        engine=engine,
        reason="; ".join(dict.fromkeys(filter(None, [*caveats, short]))) or None,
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
        version=__version__,
        notices=tuple(dict.fromkeys(notices)),
        polynomial=tuple(c / chosen.scale for c in chosen.series) if chosen else None,
        phases=phases,
        chebyshev=tuple(product.chebyshev.tolist()) if product else None,
        scale=product.scale if product else None,
        measurements=tuple(_row(*key, tally) for key, tally in measured.items()),
        run_dir=None if options.run_dir is None else str(options.run_dir),
        _details=RunDetails(
            tuple(
                ((total.shallow and shallow_form(probe)) or probe, problem.parts[part].inputs)
                for (part, probe), total in measured.items()
            ),
            run.seed,
            only and _band(only),
            only and _curves(only.estimator, only.plain, only.trusted, unit, has_base),
            reported,
            problem.parts[0].inputs if product else None,
        ),
    )
    return _as_first_reported(result, run.journal.first_result)


def _verdict(estimator: Method, measured: Measured, paper: bool) -> _Verdict:
    """Conclude one part, and set aside what the counts contradict."""
    task, plain = estimator.task, conclude(estimator, measured)
    if isinstance(estimator, LowestDegree):  # the widened bound must be of the same polynomial
        estimator = replace(estimator, fixed=plain.polynomial)
    has_errors = any(map(is_noisy, totals(measured).values()))
    wide = conclude(estimator, measured, "widened") if has_errors else plain
    # The paper's deeper levels have too many circuits to check.
    checked = measured[:2] if paper else measured
    if not task.bounds(history_of(checked)).contradicted:
        return _Verdict(estimator, history_of(measured), plain, wide)
    if not has_errors or task.bounds(history_of(checked, "widened")).contradicted:
        if task.unassumed:
            return _Verdict(estimator, [], plain, wide, _NOT_AS_STATED)
        wide = conclude(estimator, [])
    fit = plain.fit and min(max(plain.fit, wide.low), wide.high)
    return _Verdict(estimator, [], replace(wide, fit=fit, value=fit, reason=None), wide, _NO_STATE)


def _unassumed_verdict(estimator: Method, measured: Measured, paper: bool) -> _Verdict:
    """Conclude one part without what the user stated, once the counts of any part refute it."""
    if (task := estimator.task).unassumed:
        estimator = replace(estimator, task=replace(task, domain=task.unassumed, unassumed=None))  # type: ignore[type-var]
    found = _verdict(estimator, [] if paper else measured, paper)
    contradiction = found.contradiction or _NOT_AS_STATED
    return found._replace(
        plain=replace(found.plain, reason=None, notices=()), contradiction=contradiction
    )


def _ends_at_stated_rank(verdict: _Verdict) -> bool:
    task, found = verdict.estimator.task, verdict.plain
    rank, free = task.domain.dimension, task.unassumed and task.unassumed.dimension
    return bool(rank and free and rank < free and found.high >= 0.999 * math.log(rank))


def _gap(first: dict[str, Any], second: dict[str, Any]) -> FrozenDict:
    """Return the Schmidt gap: the largest eigenvalue less the next."""
    low = max(first["interval"][0] - second["interval"][1], 0.0)
    high = first["interval"][1] - second["interval"][0]
    return FrozenDict(value=(low + high) / 2, interval=(low, high))


def _as_prepared(
    problem: Problem, methods: Sequence[Method], rounds: Sequence[Measured]
) -> list[Estimate] | None:
    """Return each part's estimate for the state as a device prepared it, if that was measured."""
    every = [found for own in rounds for each in own for found in each.measurements]
    if not (every and all(isinstance(found, MitigatedMean) for found in every)):
        return None
    # The walk runs the preparation coherently, so it has no copies "as prepared".
    walks = methods[0].task.resources.signal.gadget == "walk"
    if problem.form in ("search", "polynomial") or walks:
        return None
    return [conclude(*pair, "prepared") for pair in zip(methods, rounds, strict=True)]


def _figures(
    problem: Problem,
    plain: Sequence[Estimate],
    wide: Sequence[Estimate] | None,
    prepared: Sequence[Estimate] | None,
    unit: float,
) -> list[dict[str, Any]]:
    """Return a row for each cut or eigenvalue, if any, and then the fields of the result itself."""
    columns = [_sums(problem, found, unit) if found else None for found in (plain, wide, prepared)]
    rows = []
    for index, own in enumerate(columns[0] or ()):
        widened, made = (column[index] if column else None for column in columns[1:])
        rows.append(
            {
                "value": own.value,
                "interval": (own.low, own.high),
                "fit": own.fit,
                "widened_interval": widened
                and (min(own.low, widened.low), max(own.high, widened.high)),
                "prepared_value": made and made.value,
                "prepared_interval": made and (made.low, made.high),
            }
        )
    if problem.form == "eigenvalues":
        return [*rows, rows[0]]
    return [*rows, rows[-1]] if problem.form == "profile" else rows


def _sums(problem: Problem, estimates: Sequence[Estimate], unit: float) -> list[_Sum]:
    if problem.form in ("profile", "eigenvalues"):
        rows = estimates[0].cuts or estimates[0].eigenvalues or estimates
        return [_sum(problem, [(1, row)], unit) for row in rows]
    signs = (part.sign for part in problem.parts)
    return [_sum(problem, list(zip(signs, estimates, strict=True)), unit)]


def _sum(problem: Problem, terms: Sequence[tuple[int, Estimate]], unit: float) -> _Sum:
    """Add up estimates, each with its sign."""

    def reported(value: float) -> float:
        return min(max(value, problem.limits[0]), problem.limits[1]) / unit

    low = reported(sum(found.low if sign > 0 else -found.high for sign, found in terms))
    high = reported(sum(found.high if sign > 0 else -found.low for sign, found in terms))
    fits = [sign * found.fit for sign, found in terms if found.fit is not None]
    values = [sign * found.value for sign, found in terms if found.value is not None]
    value = reported(sum(values)) if len(values) == len(terms) else (low + high) / 2
    return _Sum(
        low,
        math.inf if problem.unbounded else high,
        low if problem.form == "search" or problem.unbounded else value,
        reported(sum(fits)) if len(fits) == len(terms) else None,
    )


def _row(term: int, probe: Probe, total: Measurement) -> FrozenDict:
    """Return one row of `Result.measurements`."""
    row = probe.row()
    if total.shallow:
        row["form"] = "shallow"
    if "passes" in row:
        row["passes"] = tuple(FrozenDict(each) for each in row["passes"])
    if isinstance(total, MitigatedMean):
        ideal, *folded = (each.times(probe.contrast) for each in (total.ideal, *total.folded))
        row |= {"mean": min(max(ideal.middle, -1.0), 1.0), "standard_error": ideal.error}
        row["folded"] = tuple(each.middle for each in folded)
        row["folded_errors"] = tuple(each.error for each in folded)
        row["initialisation_error"] = total.initialisation_error
        row["power"] = probe.most_copies if probe.power and probe.contrast == 1 else None
    else:
        row["mean"] = total.mean
    if probe.power and row.setdefault("power", probe.power + 1):
        row["trace"] = power_sign(probe.power) * row["mean"] / probe.contrast
    return FrozenDict(row, term=term, shots=total.shots, copies=total.copies)


def _band(verdict: _Verdict) -> CdfBand:
    method, history = verdict.estimator, verdict.trusted
    return method.task.bounds(history) if isinstance(method, Extrapolator) else method.band(history)


def _last_polynomial(
    estimate: Estimate, history: History
) -> tuple[QsvtPolynomial, tuple[float, ...]] | None:
    """Return the polynomial that gave the estimate, and its phases."""
    if estimate.polynomial:
        return estimate.polynomial, estimate.polynomial.phases
    for record in reversed(history):  # the paper's preset, or a run of an earlier release
        for probe in record.round.probes:
            if probe.phases and (ran := record.round.polynomial) and not ran.error:
                return ran, probe.phases
    return None


def _reported(method: Method, estimate: Estimate, unit: float) -> _Reported | None:
    """A Rényi entropy's polynomial follows λ^(α − 1), which has no unit."""
    if estimate.polynomial is None:
        return None
    if not isinstance(method, QuantityEstimator):
        return _Reported(estimate.polynomial, 0.0, 1.0)
    offset, factor = method.quantity.reported
    return _Reported(
        estimate.polynomial,
        offset,
        factor / (1 if method.quantity.order not in (None, 1) else unit),
    )


def _curves(
    estimator: Method, estimate: Estimate, history: History, unit: float, has_base: bool
) -> Curves | None:
    """Sample f, and the functions that were integrated in its place."""
    x = np.geomspace(max((estimate.cutoff or 0.01) / 20, 1e-300), 1, 1200)
    if isinstance(estimator, LowestDegree) and estimate.polynomial:
        return Curves(x, estimator.function.rule.target(x), estimate.polynomial(x))
    if not (history and isinstance(estimator, QuantityEstimator)):
        return None
    label = Curves.label
    if has_base and estimator.quantity.order == 1:
        label = f"f(x) = -log x, in {'nats' if unit == 1 else 'bits'}"
    elif has_base:
        label, unit = "f(x), whose integral gives tr rho^alpha", 1
    if estimate.envelopes is None:
        ran, f = _last_polynomial(estimate, history), estimator.approximated(x)
        return ran and Curves(x, f / unit, ran[0](x) / unit, label=label)
    (below, above), f = estimate.envelopes, estimator.quantity.target(x)
    return Curves(x, f / unit, None, -below(x) / unit, above(x) / unit, label)


def _as_first_reported(result: Result, stored: dict[str, Any] | None) -> Result:
    """Keep the conclusions that a finished folder of an earlier format has on record."""
    if stored is None:
        return result
    return replace(result, **{key: _frozen(stored[key]) for key in _CONCLUSIONS if key in stored})


def _frozen(value: Any) -> Any:
    """Return JSON values as a result holds them. In a list, null is an interval's open end."""
    if isinstance(value, dict):
        return FrozenDict({key: _frozen(item) for key, item in value.items()})
    if isinstance(value, list):
        return tuple(math.inf if item is None else _frozen(item) for item in value)
    return value


_CONCLUSIONS = (
    *("value", "interval", "status", "reason", "reached", "fit", "method", "cuts"),
    *("widened_interval", "prepared_value", "prepared_interval"),
    *("cutoff", "refined_cutoff", "tail_weight", "degree", "degree_without_search"),
)
