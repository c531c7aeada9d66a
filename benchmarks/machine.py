"""What machine would it take: T gates, tolerable gate errors, and the bias that errors cause."""

import math
import statistics
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import entropy

from benchmarks.harness import Bench, figure_of, main, seeded_runs, table
from benchmarks.spectra import eigenvalues
from qsvt_cutoff import Result, estimate_entropy, plan
from qsvt_cutoff.circuits.counting import CxCounter
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.logical.compiler import Compiler
from qsvt_cutoff.logical.rotations import TCounter
from qsvt_cutoff.options import MAX_FIXED_DEGREE
from qsvt_cutoff.planning.logical_costs import SYNTHESIS_SHARE, shift
from qsvt_cutoff.probes import HadamardTest, one_circuit
from qsvt_cutoff.signals import Compensated
from qsvt_cutoff.states import load_state

# The keys of a plan, for each contender.
Costs = dict[str, dict[str, Any]]

FIXED = "QSVT from the dimension"
_FAMILY = "flat:rank=4,qubits={}"
_STYLES = {
    "moments": "C0o-",
    "qsvt": "C1o-",
    "moments, purified": "C0s--",
    "qsvt, purified": "C1s--",
    FIXED: "C3^:",
}
_KEYS = {
    "t_count": "T count of the deepest circuit",
    "total_t_count": "T count of the run",
    "tolerable_gate_error": "tolerable gate error",
}
_NOISY = ("spectrum:0.6,0.25,0.1,0.05", "flat:rank=2,qubits=3")
_WIDE = (_FAMILY.format(20), "noisy:rank=2,qubits=20,p=0.002", "spectrum:0.7,0.2,0.1,qubits=32")
_METHODS = ("moments", "qsvt")
# The gate errors that are run, as multiples of the predicted one.
_FACTORS = (0.0, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)
_EPSILON = 0.1


def costs(qubits: int, epsilon: float) -> Costs:
    """Return the logical plan of every contender, for ±ε nats."""
    state, found = _FAMILY.format(qubits), {}
    for access, suffix in (("copies", ""), ("purified", ", purified")):
        planned = plan(state, epsilon=epsilon, base="e", access=access, logical=True).to_dict()
        found.update({name + suffix: cost for name, cost in planned["methods"].items()})
    found[FIXED] = fixed_degree(state, found["qsvt"]["degree_without_search"], epsilon)
    return {name: found[name] for name in _STYLES}


def fixed_degree(state: str, degree: int, epsilon: float) -> dict[str, Any]:
    """Count stage 2 alone, at a degree that may be too high to fit.

    On [1/degree, 1], −log λ is at least `scale` from any constant. All of ε goes to the shots.
    """
    inputs, scale = StateAndGenerator(load_state(state)), math.log(degree) / 2
    signal = Compensated.for_qsvt(degree, 0.0)
    steps = HadamardTest(Compensated(signal.step, degree * signal.steps), "real")  # with no phases
    compiler = Compiler(inputs)
    precision = SYNTHESIS_SHARE * epsilon / scale / shift(compiler.rotations(steps), 1.0)
    size = compiler.size(one_circuit(steps, 0), TCounter(precision))
    shots = math.ceil(2 * math.log(2 / 0.05) * (scale / epsilon) ** 2)
    # Faults move an even mean by at least their own chance, and may take a further ε.
    tolerable = epsilon / scale / (15 / 16 * CxCounter(inputs).per_shot(steps))
    totals = {"total_t_count": shots * size.t_count, "copies": shots * steps.copies}
    widest = {"max_logical_qubits": size.logical_qubits}
    return {**vars(size), **totals, **widest, "degree": degree, "tolerable_gate_error": tolerable}


def planned_with(qubits: int, options: dict[str, Any]) -> dict[str, Any]:
    """Return the logical plan of the method qsvt, with further options."""
    state = _FAMILY.format(qubits)
    return plan(state, epsilon=_EPSILON, base="e", logical=True, **options).to_dict()


def planned_and_run(state: str, seeds: int) -> list[list[str]]:
    """Return a row for each method: the copies of its plan, beside those of seeded runs."""
    rows = []
    for method, cost in plan(state, epsilon=_EPSILON, base="e").methods.items():
        runs = seeded_runs(state, seeds, method=method, epsilon=_EPSILON)
        rows.append([f"`{state}`", method])
        for key in ("copies", "max_copies_per_circuit"):
            real = [getattr(run, key) for run in runs]
            middle, least, most = map(_short, (statistics.median(real), min(real), max(real)))
            rows[-1] += [_short(getattr(cost, key)), f"{middle} ({least} to {most})"]
    return rows


def noisy_runs(state: str, method: str, error: float, seeds: int) -> list[Result]:
    """Return seeded runs at one gate error."""
    options: dict[str, Any] = {"method": method, "base": "e", "epsilon": _EPSILON}
    return [
        estimate_entropy(state, gate_error=error, engine="fused", seed=seed, **options)
        for seed in range(seeds)
    ]


def benchmark(bench: Bench) -> None:
    """Logical costs against qubits and epsilon, and noisy runs beside the predicted threshold."""
    sizes, epsilons = (2, 4, 10, 20, 40), (0.2, 0.1, 0.05, 0.02, 0.01)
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
        f"**{FIXED}** is an estimate for stage 2 alone, with no cutoff search, at the degree "
        "`degree_without_search`. No polynomial of that degree is fitted. Its steps are compiled "
        "and counted. Its shots follow from Hoeffding's bound with a scale of ½·ln(degree), and "
        "it tolerates a chance of a fault of ε over that scale. Its phases, its damping and its "
        "polynomial's error are left out, which favours it.",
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
    degrees = {n: found[n, e][FIXED]["degree"] for n, e in sweeps["qubits"].values()}
    sections += [*_with_degree(bench, degrees), *_beside_runs(bench)]
    sections += _bias(bench, below.subplots(1, 2))
    below.legend(*below.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
    bench.write("What machine would it take?", sections, figure)


def _headline(case: tuple[int, float], found: Costs) -> list[str]:
    return [f"## {case[0]} qubits, to ±{case[1]:g} nats", _side_by_side(found)]


def _eased(bench: Bench) -> list[str]:
    options = {"max_copies_per_circuit": 100, "max_rank": 4}
    flags = [f"`--{name.replace('_', '-')} {value}`" for name, value in options.items()]
    found = bench.map(planned_with, [(20, {name: value}) for name, value in options.items()])
    text = "The method qsvt asks less of the machine with a cap on depth, or with a stated rank."
    return [text, _side_by_side(dict(zip(flags, found, strict=True)))]


def _side_by_side(found: Costs) -> str:
    exact = {"max_logical_qubits": "logical qubits", "degree": "degree"}
    rounded = {"copies": "copies", "t_depth": "T depth of the deepest circuit", **_KEYS}
    rows = [
        [label, *(f"{c[key]:,}" if c[key] else "" for c in found.values())]
        for key, label in exact.items()
    ]
    rows += [[label, *(_short(c[key]) for c in found.values())] for key, label in rounded.items()]
    return table(["", *found], rows)


def _with_degree(bench: Bench, degrees: dict[int, int]) -> list[str]:
    jobs = [(n, {"degree": degree}) for n, degree in degrees.items() if degree <= MAX_FIXED_DEGREE]
    names = [f"{qubits} qubits" for qubits, _ in jobs]
    return [
        "## Whole runs at the degree from the dimension",
        f"`--degree` fits a polynomial of degree up to {MAX_FIXED_DEGREE:,}, so on a few qubits "
        f"that degree can be planned in full, here to ±{_EPSILON} nats. Unlike the estimate above, "
        "such a run still has its pilots and moment circuits, and they spare it most QSVT shots.",
        _side_by_side(dict(zip(names, bench.map(planned_with, jobs), strict=True))),
    ]


def _beside_runs(bench: Bench) -> list[str]:
    states, seeds = (("flat:rank=1,qubits=3",), 1) if bench.quick else (_WIDE, 7)
    found = bench.map(planned_and_run, [(state, seeds) for state in states])
    header = ("state", "method", "copies: plan", "runs", "deepest circuit's copies: plan", "runs")
    return [
        "## Plans beside runs",
        "A plan is one rehearsal with no shot noise, and a run adapts to its counts. Here is an "
        f"ordinary plan to ±{_EPSILON} nats, beside the median and the range of {seeds} runs on "
        "the spectral engine. T counts are nearly proportional to these copies.",
        table(header, [row for rows in found for row in rows]),
    ]


def _bias(bench: Bench, panels: Any) -> list[str]:
    states, seeds = (("spectrum:0.7,0.3",), 1) if bench.quick else (_NOISY, 5)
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
        planned = plan(state, epsilon=_EPSILON, base="e", logical=True).methods
        for colour, method in enumerate(methods):
            tolerable = planned[method].tolerable_gate_error or math.nan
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
