"""The entropy at every cut of a state's qubits."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

from qsvt_cutoff.api.arguments import Backend, Qubits, StateLike, options_among, reading_among
from qsvt_cutoff.results import Progress, Result
from qsvt_cutoff.runs.execute import execute
from qsvt_cutoff.runs.request import single_state_request


def estimate_profile(
    state: StateLike,
    *,
    qubits: Qubits | None = None,
    alpha: float = 1.0,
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
    """Estimate the entropy of the first 1, 2, … of a state's qubits, with joint intervals.

    Args:
        state: A `QuantumCircuit`, `DensityMatrix`, `Statevector`, array, file or family.
        qubits: The qubits, in the order in which they are added. The default is every qubit.
        alpha: The Rényi order, above 0. At order 2 all cuts come from the same shots, and at any
            other each cut has its own.
        read_as, reverse_qubits, virtual_qubits, epsilon, base, confidence, max_rank,
            least_eigenvalue, method, degree, preset, dme, access, engine, gate_error, backend,
            mitigation, circuits, instances, max_copies, max_copies_per_circuit, seed, run_dir,
            executor, progress, confirm: As for `estimate_entropy`. `epsilon` holds at each cut,
            `confidence` for all cuts together, and what you state of the spectrum for the last cut.

    Returns:
        A result whose `cuts` has a row for each cut, with its number of `qubits`, its `value` and
        its `interval`. The result's own `value` and `interval` are the last cut's.

    Raises:
        InputError: The input or a keyword cannot be served. The message names the cause.
        RunError: A job or a write failed. A stored run can be resumed.
        Interrupted: Ctrl-C. Its `result` holds the valid intervals so far.

    Example:
        >>> result = estimate_profile("flat:rank=8,qubits=3", alpha=2, seed=1)
        >>> [round(cut["value"]) for cut in result.cuts]
        [1, 2, 3]
    """
    given = locals()
    options, reading = options_among(given), reading_among(given)
    request = single_state_request(state, options, alpha=alpha, **reading)
    return execute(replace(request, kind="profile"))
