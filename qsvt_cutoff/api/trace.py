"""Any tr[f(ρ)ρ]."""

import os
from collections.abc import Callable
from concurrent.futures import Executor

from qsvt_cutoff.api.arguments import Backend, Qubits, StateLike, options_among, reading_among
from qsvt_cutoff.results import Progress, Result
from qsvt_cutoff.runs.execute import execute
from qsvt_cutoff.runs.request import Request
from qsvt_cutoff.states import load_state


def estimate_trace(
    state: StateLike,
    f: Callable[..., object] | str,
    *,
    qubits: Qubits | None = None,
    shape: str | None = None,
    lipschitz: float | None = None,
    alpha: float = 2.0,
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
    """Estimate tr[f(ρ)ρ].

    Your own f needs `shape` or `lipschitz` for a certificate. It may be singular at 0, as long as
    below 1e-300 it keeps its sign and x · |f(x)| does not grow.

    Args:
        state: A `QuantumCircuit`, `DensityMatrix`, `Statevector`, array, file or family.
        f: A real function of an eigenvalue, "purity", or "tsallis".
        shape: You know that f is "convex", "concave" or "monotone" on (0, 1].
        lipschitz: You know that f has this Lipschitz constant.
        alpha: The order of the Tsallis entropy.
        epsilon: The half-width of the interval, in the unit of f.
        qubits, read_as, reverse_qubits, virtual_qubits, base, confidence, max_rank,
            least_eigenvalue, method, degree, preset, dme, access, engine, gate_error, backend,
            mitigation, circuits, instances, max_copies, max_copies_per_circuit, seed, run_dir,
            executor, progress, confirm: As for `estimate_entropy`.

    Returns:
        The estimate with its interval. With nothing stated of your f it is `uncertified`.

    Raises:
        InputError: The input or a keyword cannot be served. The message names the cause.
        RunError: A job or a write failed. A stored run can be resumed.
        Interrupted: Ctrl-C. Its `result` holds the valid interval so far.

    Example:
        >>> result = estimate_trace("spectrum:0.7,0.3", "purity", engine="spectral", seed=1)
        >>> result.interval[0] < 0.58 < result.interval[1]
        True
    """
    given = locals()
    options, states = options_among(given), (load_state(state, **reading_among(given)),)
    if callable(f):
        stated = {"shape": shape, "lipschitz": lipschitz}
        return execute(Request("trace", states, options, stated, function=f))
    return execute(Request("trace", states, options, {"function": f, "alpha": alpha}))
