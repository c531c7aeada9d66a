"""Short readable reports, from the same values as the JSON."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

_MOST_FOLDED = 6  # lines of a report; `measurements` has them all
_UNITS = {2: " bits", "e": " nats", None: ""}


def headline(result: Mapping[str, Any]) -> str:
    """Return the estimate in one line."""
    low, high = result["interval"]
    unit, digits = _UNITS[result["base"]], _digits(low, high)
    if rows := result["cuts"] or result["eigenvalues"]:
        reach = max(row["interval"][1] - row["interval"][0] for row in rows) / 2
        what = counted(len(rows), "cut") if result["cuts"] else f"the top {len(rows)}"
        value = f"{what}, each to +/- {reach:.{_digits(0, reach)}f}{unit}"
    elif result["quantity"].startswith("spectral cutoff"):
        value = "none" if result["cutoff"] is None else f"{result['cutoff']:.3g}"
    elif _is_polynomial(result):
        value = "no bound" if high is None else f"at most {_ceiling(high, digits)}"
        value += f", at degree {result['degree']}" if result["degree"] else ""
    elif high is None:
        value = f"at least {_floor(low, digits)}{unit}"
    else:
        above, below = high - result["value"], result["value"] - low
        reach = f"+/- {max(above, below):.{digits}f}"
        if abs(above - below) > (high - low) / 5:  # a noisy run reports its best fit
            reach = f"+{above:.{digits}f}/-{below:.{digits}f}"
        value = f"{result['value']:.{digits}f} {reach}{unit}"
    return f"{result['quantity']}: {value}"


def result_text(result: Mapping[str, Any]) -> str:
    """Return the report of a run."""
    rows = (f"  {name:<12}{text}" for name, text in result_rows(result))
    return "\n".join([headline(result), *rows])


def result_rows(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the lines under the headline, each with its label."""
    search = result["quantity"].startswith("spectral cutoff")
    rows = [
        ("state", result["state"]),
        ("status", f"{result['status']}, at {100 * result['confidence']:.10g}% confidence"),
    ]
    search = search or _is_polynomial(result)
    if result["eigenvalues"]:
        rows += _eigenvalue_rows(result["eigenvalues"], result["schmidt_gap"])
    elif result["cuts"]:
        rows += _cut_rows(result["cuts"])
    elif not _is_polynomial(result):
        rows += _interval_rows(result, search) + _trace_rows(result["measurements"])
    for name, folded, _, (ideal, _) in extrapolations(result):
        means = ", ".join(f"{mean:.3f}" for mean in folded)
        rows.append(
            ("folded", f"{name} is {means} at 1, 3 and 5 times the noise, so {ideal:.3f} at 0")
        )
    if (use := result.get("device")) and use["seconds"]:
        qubits = counted(len(use["physical_qubits"]), "qubit")
        rows.append(("device", f"{use['name']}: {qubits}, {span(use['seconds'])}"))
    if result["cutoff"] and result["tail_weight"]:
        weight = _interval(result["tail_weight"])
        rows.append(("cutoff", f"{result['cutoff']:.3g}, and the weight up to it is in {weight}"))
    if result["refined_cutoff"] not in (None, result["cutoff"]):
        rows.append(("refined", f"{result['refined_cutoff']:.3g}"))
    if result["degree"]:
        alone = result["degree_without_search"]
        beside = f", and with no search it would be {count(alone)}" if alone else ""
        rows.append(("degree", f"{result['degree']}{beside}"))
    if (error := result.get("polynomial_error")) is not None and not search:
        tail = f"{result['tail_error']:.2g} from the eigenvalues below it"
        rows.append(("errors", f"{error:.2g} above the cutoff, and at most {tail}"))
    stages = ", ".join(f"{name} {count(n)}" for name, n in result["copies_by_stage"].items() if n)
    rounds = counted(result["rounds"], "round")
    deepest = counted(result["max_copies_per_circuit"], "copy", "copies")
    forms = [row.get("form") for row in result["measurements"]]
    shallow = f"; {forms.count('shallow')} measured site by site" if "shallow" in forms else ""
    how = [result["preset"], result["signal"], f"seed {result['seed']}"]
    rows += [
        ("copies", count(result["copies"]) + (f" ({stages})" if stages else "")),
        ("circuits", f"{result['circuits']} in {rounds}, of up to {deepest}{shallow}"),
        (
            "engine",
            f"{result['engine']} ({', '.join(how if search else [result['method'], *how])})",
        ),
    ]
    rows += [(name, result[key]) for name, key in (("folder", "run_dir"), ("reason", "reason"))]
    rows += [("note", notice) for notice in result["notices"]]
    return [(name, text) for name, text in rows if text]


def extrapolations(
    result: Mapping[str, Any],
) -> list[tuple[str, list[float], list[float], tuple[float, float]]]:
    """Return the first few mitigated means: a name, the folded means, their errors, and the end."""
    found, several = [], any(row["term"] for row in result["measurements"])
    for index, row in enumerate(result["measurements"]):
        if row.get("folded"):
            # The circuit for tr ρᵏ has the mean Re or Im of (−i)^(k − 1) tr ρᵏ.
            sign = -1 if (row["power"] or 0) % 4 in (2, 3) else 1
            name = f"tr rho^{row['power']}" if row["power"] else f"measurement {index}"
            name += f" of term {row['term']}" * several
            ideal = sign * row["mean"], row["standard_error"]
            found.append(
                (name, [sign * mean for mean in row["folded"]], row["folded_errors"], ideal)
            )
    return found[:_MOST_FOLDED]


def _is_polynomial(result: Mapping[str, Any]) -> bool:
    return "of a polynomial" in result["quantity"]


def _interval_rows(result: Mapping[str, Any], search: bool) -> list[tuple[str, str]]:
    prepared = result["prepared_interval"]
    of = ", for the ideal state" if prepared else ""
    rows = [("best cutoff" if search else "interval", _interval(result["interval"]) + of)]
    if result["widened_interval"]:
        rows.append(("with noise", _interval(result["widened_interval"])))
    if prepared:
        value = f"{result['prepared_value']:.{_digits(*prepared)}f} in {_interval(prepared)}"
        rows.append(("as prepared", f"{value}, for the state that the device made"))
    return rows


def _trace_rows(measured: Sequence[Mapping[str, Any]]) -> list[tuple[str, str]]:
    """Return each tr ρᵏ, if the run measured only those. A device's are shown with their folds."""
    if not all("trace" in row and not (row["term"] or row.get("folded")) for row in measured):
        return []
    return [
        (
            f"tr rho^{row['power']}",
            f"{row['trace']:.4g}, the mean of {counted(row['shots'], 'shot')}",
        )
        for row in measured
    ]


def _eigenvalue_rows(found: Sequence[Mapping[str, Any]], gap: Any) -> list[tuple[str, str]]:
    def text(row: Mapping[str, Any]) -> str:
        ends, wide = row["interval"], row.get("widened_interval")
        noisy = f", or with noise in {_interval(wide)}" if wide else ""
        return f"{row['value']:.{_digits(*ends)}f} in {_interval(ends)}{noisy}"

    rows = [(f"lambda {place}", text(row)) for place, row in enumerate(found, 1)]
    bits = [0.0 - math.log2(end) for end in reversed(found[0]["interval"])]
    return [*rows, ("Schmidt gap", gap and text(gap)), ("min-entropy", f"{_interval(bits)} bits")]


def _cut_rows(cuts: Sequence[Mapping[str, Any]]) -> list[tuple[str, str]]:
    """Return a table of the cuts, under a row of headings."""
    noisy, prepared = cuts[0]["widened_interval"], cuts[0]["prepared_interval"]
    table = [["ideal state" if prepared else "value", "interval"]]
    table[0] += ["with noise"] * bool(noisy) + ["as the device prepared it"] * bool(prepared)
    for cut in cuts:
        table.append([f"{cut['value']:.{_digits(*cut['interval'])}f}", _interval(cut["interval"])])
        if noisy:
            table[-1].append(_interval(cut["widened_interval"]))
        if ends := cut["prepared_interval"]:
            table[-1].append(f"{cut['prepared_value']:.{_digits(*ends)}f} in {_interval(ends)}")
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    names = ["first", *(counted(cut["qubits"], "qubit") for cut in cuts)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
    return list(zip(names, lines, strict=True))


def count(number: float) -> str:
    """Write a count in full if it is short, and to three figures if not."""
    return f"{number:,.0f}" if number < 1e7 else f"{number:.2e}"


def counted(number: float, noun: str, plural: str = "") -> str:
    """Write a count with its noun, as in "1 job" and "2 jobs"."""
    digits = count(number)
    return f"{digits} {noun if digits == '1' else plural or noun + 's'}"


def span(seconds: float) -> str:
    """Write a length of time in the unit that suits it."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"


def _interval(ends: Sequence[Any]) -> str:
    """Round outwards, so that the printed interval holds the certified one."""
    low, high = ends
    digits = _digits(low, high)
    top = "infinity)" if high is None else f"{_ceiling(high, digits)}]"
    return f"[{_floor(low, digits)}, {top}"


def _ceiling(value: float, digits: int) -> str:
    return f"{math.ceil(value * 10**digits) / 10**digits:.{digits}f}"


def _floor(value: float, digits: int) -> str:
    return f"{math.floor(value * 10**digits) / 10**digits:.{digits}f}"


def _digits(low: float, high: float | None) -> int:
    """Return the decimals that show the width to about three figures."""
    width = 0.1 if high is None else high - low
    return min(max(3, 2 - math.floor(math.log10(width))), 12) if width > 0 else 3
