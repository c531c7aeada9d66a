"""Rounds and tallies as JSON values (docs/run-folders.md)."""

from dataclasses import asdict
from typing import Any

from qsvt_cutoff.certificate.history import Round, Update
from qsvt_cutoff.probes import AnyProbe, Probe, QsvtPolynomial, RepeatedFilter, Tally
from qsvt_cutoff.runs.journal import Entry
from qsvt_cutoff.signals import SIGNALS, Compensated, Signal

_PLAIN_FIELDS = ("stage", "exact_failure_probability", "cutoff")
# The keys of format 1 that format 2 has renamed, in a plan and in each of its updates.
_PLAN_KEYS = {"risk": "exact_failure_probability", "filter": "polynomial", "wagers": "updates"}
_UPDATE_KEYS = {"attempt": "sequence", "risk": "failure_probability", "stakes": "coefficients"}


def encode_piece(entry: Entry, piece: str) -> dict[str, Any]:
    """Return one piece of an entry: "plan", "jobs" or "counts"."""
    if piece == "jobs":
        return entry.jobs
    if piece == "counts":
        return {"tallies": [tally.to_dict() for tally in entry.tallies or ()]}
    return {"part": entry.part, **_encode_round(entry.round)}


def decode_plan(data: dict[str, Any]) -> Entry:
    """Return the entry that a "plan" piece describes, in either format."""
    return Entry(data["part"], _decode_round(_renamed(data, _PLAN_KEYS)))


def decode_counts(data: dict[str, Any], planned: Round) -> tuple[Tally, ...]:
    """Return the tallies of a "counts" piece, if they answer the round."""
    tallies = tuple(Tally.from_dict(tally) for tally in data["tallies"])
    if tuple(t.shots for t in tallies) != planned.shots:
        raise ValueError("the shots are not those that were planned")
    if not all(0 <= tally.plus <= tally.shots for tally in tallies):
        raise ValueError("a count is out of range")
    return tallies


def _encode_round(planned: Round) -> dict[str, Any]:
    return {
        **{name: getattr(planned, name) for name in _PLAIN_FIELDS},
        "probes": [_encode_probe(probe) for probe in planned.probes],
        "shots": planned.shots,
        "forecast": planned.forecast,
        "updates": [asdict(update) for update in planned.updates],
        "polynomial": planned.polynomial and _with_signal(planned.polynomial),
        "sequel": planned.sequel and _encode_round(planned.sequel),
    }


def _decode_round(data: dict[str, Any]) -> Round:
    updates = [_renamed(update, _UPDATE_KEYS) for update in data["updates"]]
    return Round(
        **{name: data[name] for name in _PLAIN_FIELDS},
        probes=tuple(_decode_probe(probe) for probe in data["probes"]),
        shots=tuple(data["shots"]),
        forecast=tuple(data["forecast"]),
        updates=tuple(Update(**{**u, "coefficients": tuple(u["coefficients"])}) for u in updates),
        polynomial=data["polynomial"] and _decode_polynomial(data["polynomial"]),
        sequel=_decode_round(data["sequel"]) if data.get("sequel") else None,
    )


def _encode_probe(probe: AnyProbe) -> dict[str, Any]:
    if isinstance(probe, RepeatedFilter):
        passes = [{"step": signal.step, "steps": signal.steps} for signal in probe.passes]
        return {"passes": passes, "early_stop": probe.early_stop}
    return _with_signal(probe)


def _decode_probe(data: dict[str, Any]) -> AnyProbe:
    if "passes" in data:
        return RepeatedFilter(tuple(Compensated(**p) for p in data["passes"]), data["early_stop"])
    return Probe(_decode_signal(data), data["part"], tuple(data["phases"]), data["contrast"])


def _decode_polynomial(data: dict[str, Any]) -> QsvtPolynomial:
    series, rest = tuple(data["series"]), (data["least_scale"], data.get("shallow", 0.0))
    return QsvtPolynomial(_decode_signal(data), data["cutoff"], series, data["shift"], *rest)


def _with_signal(owner: Probe | QsvtPolynomial) -> dict[str, Any]:
    return {**asdict(owner), "signal": owner.signal.name, **asdict(owner.signal)}


def _decode_signal(data: dict[str, Any]) -> Signal:
    return SIGNALS[data["signal"]](data["step"], data["steps"], data["offset"])


def _renamed(data: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(key, key): value for key, value in data.items()}
