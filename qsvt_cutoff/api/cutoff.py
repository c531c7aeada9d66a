"""The search for a spectral cutoff."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from qsvt_cutoff.api.arguments import Backend, Qubits, StateLike, options_among, reading_among
from qsvt_cutoff.hamiltonians import load_hamiltonian
from qsvt_cutoff.results import Progress, Result
from qsvt_cutoff.runs.execute import execute
from qsvt_cutoff.runs.request import Request, single_state_request
from qsvt_cutoff.states import load_states


def find_cutoff(
    state: StateLike,
    eta: float = 0.1,
    *,
    qubits: Qubits | None = None,
    hamiltonian: Any = None,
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
    """Find a cutoff such that the eigenvalues up to it hold at most `eta` of the weight.

    Args:
        state: A `QuantumCircuit`, `DensityMatrix`, `Statevector`, array, file or family.
        eta: The paper's η, between 0 and 1.
        hamiltonian: A `SparsePauliOp`, a matrix, a file or a sum like "0.5*II + 0.2*ZZ", with
            0 ≤ H ≤ 1. The eigenvalues are then those of H, weighted by the state.
        epsilon, base, method, degree: These have no bearing on a search.
        qubits, read_as, reverse_qubits, virtual_qubits, confidence, max_rank, least_eigenvalue,
            preset, dme, access, engine, gate_error, backend, mitigation, circuits, instances,
            max_copies, max_copies_per_circuit, seed, run_dir, executor, progress, confirm: As for
            `estimate_entropy`.

    Returns:
        The `cutoff`, which is at least λ_{η/2}/4. The `interval` holds the largest cutoff, λ_η.

    Raises:
        InputError: The input or a keyword cannot be served. The message names the cause.
        RunError: A job or a write failed. A stored run can be resumed.
        Interrupted: Ctrl-C. Its `result` holds the valid interval so far.

    Example:
        >>> result = find_cutoff("spectrum:0.7,0.3", 0.1, engine="spectral", seed=1)
        >>> 0.3 / 4 <= result.cutoff <= 0.3
        True
    """
    given = locals()
    options, reading = options_among(given), reading_among(given)
    if hamiltonian is None:
        return execute(single_state_request(state, options, eta=eta, **reading))
    operator = load_hamiltonian(hamiltonian)
    return execute(
        Request("cutoff", load_states([state], **reading), options, {"eta": eta}, operator)
    )
