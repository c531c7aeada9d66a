"""Rounds and tallies as JSON values (docs/run-folders.md)."""

from dataclasses import asdict
from typing import Any

from qsvt_cutoff.certificate.history import Round, Update
from qsvt_cutoff.extrapolation.means import Measurement, restored, stored
from qsvt_cutoff.probes import PROBES, Counts, QsvtPolynomial
from qsvt_cutoff.runs.journal import Entry
from qsvt_cutoff.signals import signal_from_dict

_PLAIN_FIELDS = ("stage", "exact_failure_probability", "cutoff")


def encode_piece(entry: Entry, piece: str) -> dict[str, Any]:
    """Return one piece of an entry: "plan", "jobs" or "counts"."""
    if piece == "jobs":
        return entry.jobs
    if piece == "counts":
        return {"tallies": [stored(tally) for tally in entry.tallies or ()]}
    return {"part": entry.part, **_encode_round(entry.round)}


def decode_plan(data: dict[str, Any]) -> Entry:
    """Return the entry that a "plan" piece describes."""
    return Entry(data["part"], _decode_round(data))


def decode_counts(data: dict[str, Any], entry: Entry) -> tuple[Measurement, ...]:
    """Return the tallies of a "counts" piece, if they answer the round."""
    tallies = tuple(restored(tally) for tally in data["tallies"])
    for tally, probe, shots in zip(tallies, entry.round.probes, entry.round.shots, strict=True):
        # A device's jobs end early if its time runs out, and a filter's shots if the budget does.
        if not (1 if entry.jobs or probe.stops_early else shots) <= tally.shots <= shots:
            raise ValueError("the shots are not those that were planned")
    if not all(0 <= tally.plus <= tally.shots for tally in tallies if isinstance(tally, Counts)):
        raise ValueError("a count is out of range")
    return tallies


def _encode_round(planned: Round) -> dict[str, Any]:
    return {
        **{name: getattr(planned, name) for name in _PLAIN_FIELDS},
        "probes": [{"kind": probe.kind, **probe.to_dict()} for probe in planned.probes],
        "shots": planned.shots,
        "forecast": planned.forecast,
        "updates": [asdict(update) for update in planned.updates],
        "polynomial": planned.polynomial and _with_signal(planned.polynomial),
        "resolution": planned.resolution,
    }


def _decode_round(data: dict[str, Any]) -> Round:
    updates = data["updates"]
    return Round(
        **{name: data[name] for name in _PLAIN_FIELDS},
        probes=tuple(PROBES[probe["kind"]].from_dict(probe) for probe in data["probes"]),
        shots=tuple(data["shots"]),
        forecast=tuple(data["forecast"]),
        updates=tuple(Update(**{**u, "coefficients": tuple(u["coefficients"])}) for u in updates),
        polynomial=data["polynomial"] and _decode_polynomial(data["polynomial"]),
        resolution=data.get("resolution", 0.0),
    )


def _decode_polynomial(data: dict[str, Any]) -> QsvtPolynomial:
    series = tuple(data["series"])
    rest = (data["least_scale"], data.get("parity", 0), data.get("error", 0.0))
    return QsvtPolynomial(signal_from_dict(data), data["cutoff"], series, data["shift"], *rest)


def _with_signal(polynomial: QsvtPolynomial) -> dict[str, Any]:
    return {**asdict(polynomial), **polynomial.signal.to_dict()}
