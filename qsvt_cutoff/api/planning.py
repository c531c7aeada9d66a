"""The cost of a run, before anything is spent."""

import os
from collections.abc import Callable
from concurrent.futures import Executor

from qsvt_cutoff.api.arguments import Backend, Qubits, StateLike, options_among, reading_among
from qsvt_cutoff.plans import Plan
from qsvt_cutoff.results import Progress
from qsvt_cutoff.runs.request import single_state_request


def plan(
    state: StateLike,
    *,
    qubits: Qubits | None = None,
    alpha: float = 1.0,
    eta: float | None = None,
    logical: bool = False,
    read_as: str | None = None,
    reverse_qubits: bool = False,
    virtual_qubits: bool = False,
    epsilon: float = 0.1,
    base: int | float | str = 2,
    confidence: float = 0.95,
    max_rank: int | None = None,
    least_eigenvalue: float | None = None,
    method: str | None = None,
    degree: int | None = None,
    preset: str = "tuned",
    dme: str | None = None,
    access: str = "copies",
    engine: str = "auto",
    gate_error: float | None = None,
    backend: Backend | None = None,
    mitigation: bool = True,
    circuits: str = "auto",
    instances: int | None = None,
    max_copies: float | None = None,
    max_copies_per_circuit: int | None = None,
    seed: int | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[Progress], None] | None = None,
    confirm: Callable[[str], bool] | None = None,
) -> Plan:
    """Predict the cost of `estimate_entropy` or `find_cutoff`, and spend nothing.

    Args:
        state: A state that can be simulated. For any other, pass a guess at its spectrum.
        alpha: The Rényi order.
        eta: Plan a cutoff search with this η, in place of an entropy.
        logical: Also count T gates and logical qubits, and find the tolerable gate error.
        qubits, read_as, reverse_qubits, virtual_qubits, epsilon, base, confidence, max_rank,
            least_eigenvalue, method, degree, preset, dme, access, engine, gate_error, backend,
            mitigation, circuits, instances, max_copies, max_copies_per_circuit, seed, run_dir,
            executor, progress, confirm: As for `estimate_entropy`.

    Returns:
        The copies, circuits and gates that each method would take.

    Raises:
        InputError: The input or a keyword cannot be served. The message names the cause.

    Example:
        >>> costs = plan("spectrum:0.7,0.3").methods
        >>> costs["moments"].copies < costs["qsvt"].copies < 1e6
        True
    """
    given = locals()
    from qsvt_cutoff.runs.planning import make_plan  # it counts gates, so it needs Qiskit

    options, reading = options_among(given), reading_among(given)
    request = single_state_request(state, options, alpha=alpha, eta=eta, **reading)
    return make_plan(request, logical=logical)
