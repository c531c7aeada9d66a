"""The values and intervals of a result, and of each cut of a profile, from its parts' estimates."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from qsvt_cutoff.certificate.history import History, Record, Round
from qsvt_cutoff.estimation.task import Estimate, Estimator
from qsvt_cutoff.runs.parts import Problem


class _Sum(NamedTuple):
    low: float
    high: float
    value: float
    fit: float | None


def figures(
    problem: Problem,
    plain: Sequence[Estimate],
    wide: Sequence[Estimate] | None,
    prepared: Sequence[Estimate] | None,
    unit: float,
) -> list[dict[str, Any]]:
    """Return a row for each cut, if there are any, and then the fields of the result itself."""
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
    return [*rows, rows[-1]] if problem.form == "profile" else rows


def as_prepared(
    problem: Problem, estimators: Sequence[Estimator], histories: Sequence[History]
) -> list[Estimate] | None:
    """Return each part's estimate for the state as a device prepared it, if that was measured."""
    tallies = [tally for history in histories for record in history for tally in record.tallies]
    if problem.form == "search" or not (tallies and all(tally.corrected for tally in tallies)):
        return None
    if estimators[0].task.resources.signal.gadget == "walk":  # it runs the preparation coherently
        return None
    return [
        estimator.conclude([*map(_with_prepared_readings, history)], noisy=True)
        for estimator, history in zip(estimators, histories, strict=True)
    ]


def _with_prepared_readings(record: Record) -> Record:
    """Put the prepared state's brackets in place of the widened ones, and keep nothing else."""
    tallies = [
        replace(
            tally,
            readings=tuple(r._replace(widened=r.prepared or r.widened) for r in tally.readings),
        )
        for tally in record.tallies
    ]
    planned = record.round
    bare = Round(planned.stage, planned.probes, planned.shots, polynomial=planned.polynomial)
    return Record(bare, tuple(tallies))


def _sums(problem: Problem, estimates: Sequence[Estimate], unit: float) -> list[_Sum]:
    if problem.form == "profile":
        return [_sum(problem, [(1, cut)], unit) for cut in estimates[0].cuts or estimates]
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
