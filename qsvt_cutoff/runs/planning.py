"""Predict what each method would cost, from a rehearsal."""

from dataclasses import replace

from qsvt_cutoff.circuits.counting import circuit_size
from qsvt_cutoff.engines.registry import open_engines
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.options import CHOICES
from qsvt_cutoff.results import Cost, Plan
from qsvt_cutoff.runs.rehearsal import rehearse
from qsvt_cutoff.runs.request import Request
from qsvt_cutoff.runs.run import Run
from qsvt_cutoff.runs.studies import STUDIES
from qsvt_cutoff.runs.summary import summarise


def rehearse_request(request: Request) -> Run:
    """Rehearse a request within the limits of its backend, if it has one."""
    study, options = STUDIES[request.kind](request), request.options
    specimens = [part.specimen for part in study.parts]
    engines = [] if options.backend is None else open_engines(specimens, options)
    return rehearse(study, options, [engine.restrict for engine in engines])


def make_plan(request: Request) -> Plan:
    """Return the cost of each method that can serve the request."""
    options, costs, notices = request.options, {}, list(request.states[0].notices)
    both = request.kind == "entropy" and options.preset == "tuned"
    for method in CHOICES["method"] if both else (str(options.method),):
        try:
            run = rehearse_request(replace(request, options=replace(options, method=method)))
        except InputError as error:
            if method == options.method:
                raise
            notices.append(f"{method}: {error}")
        else:
            costs[method] = _cost(run)
    return Plan(
        methods=costs,
        method=str(options.method),
        epsilon=options.epsilon,
        base=options.base,  # type: ignore[arg-type]
        confidence=options.confidence,
        engine="spectral",
        notices=tuple(notices),
    )


def _cost(run: Run) -> Cost:
    result, rounds = summarise(run, "spectral", None), [e.round for e in run.journal.entries]
    probes = [probe for planned in rounds for probe in planned.probes]
    size = None
    if probes:
        deepest = max(probes, key=lambda probe: (probe.copies, probe.time))
        size = circuit_size(deepest, run.study.parts[0].specimen)
    return Cost(
        status=result.status,
        copies=result.copies,
        copies_by_stage=result.copies_by_stage,
        shots=sum(sum(planned.shots) for planned in rounds),
        circuits=result.circuits,
        rounds=result.rounds,
        cutoff=result.cutoff,
        degree=result.degree,
        max_copies_per_circuit=result.max_copies_per_circuit,
        qubits=size and size.qubits,
        depth=size and size.depth,
        two_qubit_gates=size and size.two_qubit_gates,
        reason=result.reason,
    )
