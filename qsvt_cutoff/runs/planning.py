"""Predict what each method would cost, from a rehearsal."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from qsvt_cutoff.circuits.counting import circuit_size
from qsvt_cutoff.engines.registry import open_engines
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.options import CHOICES
from qsvt_cutoff.plans import Cost, Plan
from qsvt_cutoff.runs.logical_costs import LogicalRun, leaving_room
from qsvt_cutoff.runs.problems import PROBLEMS
from qsvt_cutoff.runs.rehearsal import rehearse
from qsvt_cutoff.runs.request import Request
from qsvt_cutoff.runs.run import Run
from qsvt_cutoff.runs.summary import summarise

if TYPE_CHECKING:
    from qsvt_cutoff.engines.sampler import SamplerEngine


def rehearse_request(request: Request) -> Run:
    """Rehearse a request within the limits of its backend, if it has one."""
    return _rehearsal(request)[0]


def make_plan(request: Request, *, logical: bool = False) -> Plan:
    """Return the cost of each method that can serve the request; with `logical`, in T gates too."""
    asked, request = request.options.epsilon, leaving_room(request) if logical else request
    options, costs, notices = request.options, {}, list(request.states[0].notices)
    both, label = request.kind == "entropy" and options.preset == "tuned", "spectral"
    for method in CHOICES["method"] if both else (str(options.method),):
        try:
            chosen = replace(
                options, method=method, degree=options.degree if method == "qsvt" else None
            )
            run, engines = _rehearsal(replace(request, options=chosen))
        except InputError as error:
            if method == options.method:
                raise
            notices.append(f"{method}: {error}")
        else:
            costs[method] = _on_backend(run, engines) if engines else _cost(run)
            if logical and run.journal.entries:
                costs[method], more = LogicalRun(run).added_to(costs[method])
                notices += more
            if engines and method == options.method:
                label = engines[0].label
                notices += filter(None, [engines[0].caveat])
    if options.gate_error:
        notices += _with_gate_error(request)
    return Plan(
        methods=costs,
        method=str(options.method),
        epsilon=asked,
        base=options.base,  # type: ignore[arg-type]
        confidence=options.confidence,
        engine=label,
        notices=tuple(dict.fromkeys(notices)),
    )


def _rehearsal(request: Request) -> tuple[Run, list["SamplerEngine"]]:
    problem, options = PROBLEMS[request.kind](request), request.options
    all_inputs = [part.inputs for part in problem.parts]
    engines = [] if options.backend is None else open_engines(all_inputs, options)
    run = rehearse(problem, options, engines)
    for entry in run.journal.entries if engines else ():
        engines[entry.part].check(entry.round.probes, entry.round.shots)
    return run, cast("list[SamplerEngine]", engines)


def _with_gate_error(request: Request) -> list[str]:
    """Return the simulator's caveat; a plan is of use even where no simulator can run it."""
    all_inputs = [part.inputs for part in PROBLEMS[request.kind](request).parts]
    try:
        return [str(open_engines(all_inputs, request.options)[0].caveat)]
    except InputError as error:
        return [f"a run would be refused: {str(error).partition(': ')[0]}"]


def _on_backend(run: Run, engines: Sequence["SamplerEngine"]) -> Cost:
    """Return the cost with the transpiled size of the deepest circuit, and a device's usage."""
    cost, entries = _cost(run), run.journal.entries
    if engines[0].caveat:
        cost = replace(cost, status="uncertified")
    if not entries:
        return cost
    probes = [(entry.part, probe) for entry in entries for probe in entry.round.probes]
    part, deepest = max(probes, key=lambda pair: (pair[1].copies, pair[1].time))
    cost = replace(cost, **vars(engines[part].size(deepest)))
    if not engines[0].is_device:
        return cost
    used = [engines[e.part].usage(e.round.probes, e.round.shots) for e in entries]
    total = sum(used[1:], used[0])
    return replace(cost, jobs=total.jobs, shots=total.shots, device_seconds=total.seconds)


def _cost(run: Run) -> Cost:
    result, rounds = summarise(run, "spectral", None), [e.round for e in run.journal.entries]
    probes = [probe for planned in rounds for probe in planned.probes]
    size = None
    if probes:
        deepest = max(probes, key=lambda probe: (probe.copies, probe.time))
        size = circuit_size(deepest, run.problem.parts[0].inputs)
    return Cost(
        status="uncertified" if run.options.gate_error else result.status,
        half_width=_half_width(run, result.interval),
        widened_half_width=_half_width(run, result.widened_interval),
        copies=result.copies,
        copies_by_stage=result.copies_by_stage,
        shots=sum(sum(planned.shots) for planned in rounds),
        circuits=result.circuits,
        rounds=result.rounds,
        cutoff=result.cutoff,
        degree=result.degree,
        max_copies_per_circuit=result.max_copies_per_circuit,
        qubits=size.qubits if size else None,
        depth=size.depth if size else None,
        two_qubit_gates=size.two_qubit_gates if size else None,
        reason=result.reason,
    )


def _half_width(run: Run, interval: tuple[float, float] | None) -> float | None:
    if interval is None or run.problem.form == "search":
        return None
    return (interval[1] - interval[0]) / 2
