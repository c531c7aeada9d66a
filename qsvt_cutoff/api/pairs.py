"""Quantities of two states, or of two groups of qubits."""

import os
from collections.abc import Callable
from concurrent.futures import Executor

from qsvt_cutoff.api.arguments import Backend, Qubits, StateLike, options_among, reading_among
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.results import Progress, Result
from qsvt_cutoff.runs.execute import execute
from qsvt_cutoff.runs.request import Request
from qsvt_cutoff.states import load_state, load_states


def estimate_relative_entropy(
    rho: StateLike,
    sigma: StateLike,
    *,
    qubits: Qubits | None = None,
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
) -> Result:
    """Estimate D(ρ‖σ) from copies of both states.

    Args:
        rho: A `QuantumCircuit`, `DensityMatrix`, `Statevector`, array, file or family.
        sigma: The same.
        qubits: The subsystem of both.
        max_rank: You know that ρ has at most this rank.
        least_eigenvalue: You know that σ is at least this times the identity.
        read_as, reverse_qubits, virtual_qubits, epsilon, base, confidence, method, degree, preset,
            dme, access, engine, gate_error, backend, mitigation, circuits, instances, max_copies,
            max_copies_per_circuit, seed, run_dir, executor, progress, confirm: As for
            `estimate_entropy`.

    Returns:
        The estimate. Its interval has an upper end only if you state `least_eigenvalue`.

    Raises:
        InputError: The input or a keyword cannot be served. The message names the cause.
        RunError: A job or a write failed. A stored run can be resumed.
        Interrupted: Ctrl-C. Its `result` holds the valid interval so far.

    Example:
        >>> rho, sigma = "spectrum:0.7,0.3", "spectrum:0.5,0.5"
        >>> result = estimate_relative_entropy(rho, sigma, least_eigenvalue=0.4, seed=1)
        >>> result.interval[0] < 0.119 < result.interval[1]
        True
    """
    given = {**locals(), "least_eigenvalue": None}  # that option speaks of ρ
    options, states = options_among(given), load_states([rho, sigma], **reading_among(given))
    stated = {"least_eigenvalue": least_eigenvalue}
    return execute(Request("relative-entropy", states, options, stated))


def estimate_mutual_information(
    state: StateLike,
    first: Qubits,
    second: Qubits,
    *,
    qubits: Qubits | None = None,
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
) -> Result:
    """Estimate the mutual information between two groups of qubits.

    Args:
        state: A `QuantumCircuit`, `DensityMatrix`, `Statevector`, array, file or family.
        first: One group. Its numbers count within `qubits`.
        second: The other group.
        max_rank, least_eigenvalue: What you know of the joint state of the two groups.
        qubits, read_as, reverse_qubits, virtual_qubits, epsilon, base, confidence, method, degree,
            preset, dme, access, engine, gate_error, backend, mitigation, circuits, instances,
            max_copies, max_copies_per_circuit, seed, run_dir, executor, progress, confirm: As for
            `estimate_entropy`.

    Returns:
        The estimate of S(first) + S(second) − S(both), with its interval.

    Raises:
        InputError: The input or a keyword cannot be served. The message names the cause.
        RunError: A job or a write failed. A stored run can be resumed.
        Interrupted: Ctrl-C. Its `result` holds the valid interval so far.

    Example:
        >>> result = estimate_mutual_information([0.6, 0, 0, 0.8], 0, 1, engine="spectral", seed=1)
        >>> result.interval[0] < 1.885 < result.interval[1]
        True
    """
    given = locals()
    options, whole = options_among(given), load_state(state, **reading_among(given))
    groups = whole.subsystem(first), whole.subsystem(second)
    places = [whole.qubits.index(qubit) for group in groups for qubit in group.qubits]
    if shared := sorted({place for place in places if places.count(place) > 1}):
        raise InputError(f"qubit {shared[0]} is in both groups: they must not overlap")
    return execute(Request("mutual-information", (*groups, whole.subsystem(places)), options))
