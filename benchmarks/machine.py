"""What machine would it take: T gates, tolerable gate errors, and the bias that errors cause."""

import math
import statistics
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import entropy

from benchmarks.harness import Bench, figure_of, main, table
from benchmarks.spectra import eigenvalues
from qsvt_cutoff import Result, estimate_entropy, plan

# The keys of a plan, for each contender.
Costs = dict[str, dict[str, Any]]

_FAMILY = "flat:rank=4,qubits={}"
_STYLES = {
    "moments": "C0o-",
    "qsvt": "C1o-",
    "moments, purified": "C0s--",
    "qsvt, purified": "C1s--",
}
_KEYS = {
    "t_count": "T count of the deepest circuit",
    "total_t_count": "T count of the run",
    "tolerable_gate_error": "tolerable gate error",
}
_NOISY = ("spectrum:0.6,0.25,0.1,0.05", "flat:rank=2,qubits=3")
_DECAYING = "spectrum:0.8786,0.1189,0.0022,0.0003,qubits=20"
_METHODS = ("moments", "qsvt")
# The gate errors that are run, as multiples of the predicted one.
_FACTORS = (0.0, 0.3, 1.0, 3.0, 10.0, 30.0)
_EPSILON = 0.1


def costs(qubits: int, epsilon: float) -> Costs:
    """Return the logical plan of every contender, for ±ε nats."""
    state, found = _FAMILY.format(qubits), {}
    for access, suffix in (("copies", ""), ("purified", ", purified")):
        planned = plan(state, epsilon=epsilon, base="e", access=access, logical=True).to_dict()
        found.update({name + suffix: cost for name, cost in planned["methods"].items()})
    return {name: found[name] for name in _STYLES}


def planned_with(state: str, options: dict[str, Any]) -> dict[str, Any]:
    """Return the logical plan of the method qsvt, with further options."""
    return plan(state, epsilon=_EPSILON, base="e", logical=True, **options).to_dict()


def tolerable_errors(state: str) -> dict[str, float]:
    """Return the gate error that the plan of each method calls tolerable."""
    planned = plan(state, epsilon=_EPSILON, base="e", logical=True).methods
    return {name: cost.tolerable_gate_error or math.nan for name, cost in planned.items()}


def noisy_runs(state: str, method: str, error: float, seeds: int) -> list[Result]:
    """Return seeded runs at one gate error."""
    options: dict[str, Any] = {"method": method, "base": "e", "epsilon": _EPSILON}
    return [
        estimate_entropy(state, gate_error=error, engine="fused", seed=seed, **options)
        for seed in range(seeds)
    ]


def benchmark(bench: Bench) -> None:
    """Logical costs against qubits and epsilon, and noisy runs beside the predicted threshold."""
    sizes, epsilons = (2, 6, 20, 40), (0.1, 0.03, 0.01)
    sweeps: dict[str, dict[float, tuple[int, float]]]
    sweeps = {"qubits": {n: (n, _EPSILON) for n in sizes}, "ε": {e: (20, e) for e in epsilons}}
    if bench.quick:
        sweeps = {"qubits": {2: (2, 0.2)}}
    cases = list(dict.fromkeys(case for sweep in sweeps.values() for case in sweep.values()))
    found = dict(zip(cases, bench.map(costs, cases), strict=True))
    figure = Figure(figsize=(12, 11), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(2.1, 1))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    sections = [
        f"The entropy of `{_FAMILY.format('n')}` at 95%, from `plan --logical`: "
        "[the manual](../machine.md) defines each figure. Its preparation has no T gates. "
        "Each figure is of one simulated run, the median of a few, so it varies as runs do.",
        "**The T counts and the tolerable error are of different circuits.** T gates are counted "
        "in the Clifford+T form, whose DME step has 18n CX gates. The tolerable error is for each "
        "CX of the ordinary form, whose step has 8n + 2. **Both are for a flat spectrum**, which "
        "is the easiest of its rank. One table below has a spectrum that decays.",
        *_headline(*max(found.items(), key=lambda item: item[0] == (20, _EPSILON))),
        *([] if bench.quick else _eased(bench)),
    ]
    for row, (axis, sweep) in zip(above.subplots(2, 3), sweeps.items(), strict=False):
        points = {x: found[case] for x, case in sweep.items()}
        qubits, epsilon = next(iter(sweep.values()))
        held = f"ε = {epsilon} nats" if axis == "qubits" else f"{qubits} qubits"
        sections += [f"## Against {axis}", f"At {held}."]
        for axes, (key, label) in zip(row, _KEYS.items(), strict=True):
            rows = [[f"{x:g}", *(_short(c[key]) for c in at.values())] for x, at in points.items()]
            sections += [f"### {label[0].upper()}{label[1:]}", table([axis, *_STYLES], rows)]
            _plot_costs(axes, points, key)
            axes.set(xlabel=axis, ylabel=label, title=held)
    above.legend(*above.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    sections += _bias(bench, below.subplots(1, 2))
    below.legend(*below.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
    bench.write("What machine would it take?", sections, figure)


def _headline(case: tuple[int, float], found: Costs) -> list[str]:
    return [f"## {case[0]} qubits, to ±{case[1]:g} nats", _side_by_side(found)]


def _eased(bench: Bench) -> list[str]:
    flat = _FAMILY.format(20)
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "`--max-copies-per-circuit 100`": (flat, {"max_copies_per_circuit": 100}),
        "`--max-rank 4`": (flat, {"max_rank": 4}),
        "decaying spectrum": (_DECAYING, {}),
        "decaying, purified": (_DECAYING, {"access": "purified"}),
    }
    found = bench.map(planned_with, cases.values())
    text = (
        "The method qsvt asks less of the machine with a cap on depth, or with a stated rank. It "
        f"asks more for `{_DECAYING}`, which has the same rank. "
        "[The copies benchmark](copies.md#what-the-search-is-worth) prices QSVT with no search."
    )
    return [text, _side_by_side(dict(zip(cases, found, strict=True)))]


def _side_by_side(found: Costs) -> str:
    exact = {"max_logical_qubits": "logical qubits", "degree": "degree"}
    rounded = {"copies": "copies", "t_depth": "T depth of the deepest circuit", **_KEYS}
    rows = [
        [label, *(f"{c[key]:,}" if c[key] else "" for c in found.values())]
        for key, label in exact.items()
    ]
    rows += [[label, *(_short(c[key]) for c in found.values())] for key, label in rounded.items()]
    return table(["", *found], rows)


def _bias(bench: Bench, panels: Any) -> list[str]:
    states, seeds = (("spectrum:0.7,0.3",), 1) if bench.quick else (_NOISY, 4)
    factors, methods = ((0.0, 1.0, 3.0), _METHODS[:1]) if bench.quick else (_FACTORS, _METHODS)
    sections = [
        "## The bias of gate errors",
        f"Whole runs with `--gate-error P`, to ±{_EPSILON} nats, over {seeds} seeds. P is a "
        "multiple of the tolerable error that the plan predicts. "
        "The bias is the mean of `value` less the "
        "entropy, with its standard error; at P = 0 it shows how far the interval's middle is off "
        "without noise. The half-width is the median of the widened interval's, and is predicted "
        f"to be {2 * _EPSILON} at the tolerable error. It cannot pass half the entropy's range. "
        "The last two columns count the intervals that hold the entropy. A run whose counts fit no "
        "noiseless state reports the widened interval as its plain one too, and counts as a miss.",
    ]
    header = (
        "method",
        "P",
        "P/tolerable",
        "bias",
        "widened half-width",
        "plain holds",
        "widened holds",
    )
    for axes, state in zip(panels, states, strict=False):
        exact, rows = float(entropy(eigenvalues(state))), []
        (planned,) = bench.map(tolerable_errors, [(state,)])
        for colour, method in enumerate(methods):
            tolerable = planned[method]
            errors = [factor * tolerable for factor in factors]
            runs = bench.map(noisy_runs, [(state, method, error, seeds) for error in errors])
            biases, widths, cells = zip(*(_summary(each, exact) for each in runs), strict=True)
            rows += [
                (method, _short(error) if error else 0, f"{factor:g}", *more)
                for error, factor, more in zip(errors, factors, cells, strict=True)
            ]
            axes.plot(errors[1:], biases[1:], f"C{colour}o-", label=f"{method}: bias")
            axes.plot(errors[1:], widths[1:], f"C{colour}x--", label="widened half-width")
            axes.axvline(tolerable, color=f"C{colour}", linestyle=":", label="tolerable error")
        axes.axhline(2 * _EPSILON, color="k", linewidth=0.7, label="2ε")
        axes.grid(alpha=0.3)
        axes.set(xscale="log", xlabel="gate error P", ylabel="nats", title=state)
        sections += [f"### {state}", table(header, rows)]
    return sections


def _summary(runs: list[Result], exact: float) -> tuple[float, float, tuple[str, ...]]:
    misses = [run.value - exact for run in runs]
    plain = [r.interval for r in runs if "no state gives these counts" not in (r.reason or "")]
    wide = [r.widened_interval or r.interval for r in runs]
    bias, width = statistics.mean(misses), statistics.median((high - low) / 2 for low, high in wide)
    held = [sum(low <= exact <= high for low, high in each) for each in (plain, wide)]
    spread = statistics.stdev(misses) / math.sqrt(len(runs)) if len(runs) > 1 else 0.0
    cells = f"{bias:+.3f} ± {spread:.3f}", f"{width:.3f}", *(f"{n} of {len(runs)}" for n in held)
    return bias, width, cells


def _plot_costs(axes: Axes, points: dict[Any, Costs], key: str) -> None:
    for name, style in _STYLES.items():
        values = [float(at[name][key] or math.nan) for at in points.values()]
        axes.loglog(list(points), values, style, label=name)
    axes.set_xticks(list(points), [f"{x:g}" for x in points])
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)


def _short(number: float | None) -> str:
    return figure_of(number).replace("e-0", "e-")


if __name__ == "__main__":
    main("machine", benchmark)
