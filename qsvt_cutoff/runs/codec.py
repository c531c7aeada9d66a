"""Rounds and tallies as JSON values, in format 1 (docs/run-folders.md)."""

from dataclasses import asdict
from typing import Any

from qsvt_cutoff.certificate.history import Round, Wager
from qsvt_cutoff.probes import Probe, QsvtPolynomial, Tally
from qsvt_cutoff.runs.journal import Entry
from qsvt_cutoff.signals import SIGNALS, Signal

_PLAIN_FIELDS = ("stage", "risk", "cutoff")


def encode_piece(entry: Entry, piece: str) -> dict[str, Any]:
    """Return one piece of an entry: "plan", "jobs" or "counts"."""
    if piece == "jobs":
        return entry.jobs
    if piece == "counts":
        return {"tallies": [asdict(tally) for tally in entry.tallies or ()]}
    planned = entry.round
    return {
        "part": entry.part,
        **{name: getattr(planned, name) for name in _PLAIN_FIELDS},
        "probes": [_encode_probe(probe) for probe in planned.probes],
        "filter": planned.filter and _encode_filter(planned.filter),
        "shots": planned.shots,
        "forecast": planned.forecast,
        "wagers": [asdict(wager) for wager in planned.wagers],
    }


def decode_plan(data: dict[str, Any]) -> Entry:
    """Return the entry that a "plan" piece describes."""
    planned = Round(
        probes=tuple(_decode_probe(probe) for probe in data["probes"]),
        filter=data["filter"] and _decode_filter(data["filter"]),
        shots=tuple(data["shots"]),
        forecast=tuple(data["forecast"]),
        wagers=tuple(Wager(**{**w, "stakes": tuple(w["stakes"])}) for w in data["wagers"]),
        **{name: data[name] for name in _PLAIN_FIELDS},
    )
    return Entry(data["part"], planned)


def decode_counts(data: dict[str, Any], planned: Round) -> tuple[Tally, ...]:
    """Return the tallies of a "counts" piece, if they answer the round."""
    tallies = tuple(Tally(**tally) for tally in data["tallies"])
    if tuple(t.shots for t in tallies) != planned.shots:
        raise ValueError("the shots are not those that were planned")
    if not all(0 <= tally.plus <= tally.shots for tally in tallies):
        raise ValueError("a count is out of range")
    return tallies


def _encode_probe(probe: Probe) -> dict[str, Any]:
    return {**asdict(probe), **_encode_signal(probe.signal)}


def _decode_probe(data: dict[str, Any]) -> Probe:
    return Probe(_decode_signal(data), data["part"], tuple(data["phases"]), data["contrast"])


def _encode_filter(chosen: QsvtPolynomial) -> dict[str, Any]:
    return {**asdict(chosen), **_encode_signal(chosen.signal)}


def _decode_filter(data: dict[str, Any]) -> QsvtPolynomial:
    series = tuple(data["series"])
    return QsvtPolynomial(
        _decode_signal(data), data["cutoff"], series, data["shift"], data["least_scale"]
    )


def _encode_signal(signal: Signal) -> dict[str, Any]:
    return {"signal": signal.name, **asdict(signal)}


def _decode_signal(data: dict[str, Any]) -> Signal:
    return SIGNALS[data["signal"]](data["step"], data["steps"], data["offset"])
