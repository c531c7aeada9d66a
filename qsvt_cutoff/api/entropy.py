"""The entropy of one state."""

import os
from collections.abc import Callable
from concurrent.futures import Executor

from qsvt_cutoff.api.arguments import Backend, Qubits, StateLike, options_among, reading_among
from qsvt_cutoff.results import Progress, Result
from qsvt_cutoff.runs.execute import execute
from qsvt_cutoff.runs.request import single_state_request


def estimate_entropy(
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
    """Estimate the von Neumann or Rényi entropy of a state from copies of it.

    Args:
        state: A `QuantumCircuit`, `DensityMatrix`, `Statevector`, array, file or family.
        qubits: The subsystem that is ρ, such as `0`, `[0, 1]`, `"0-3"`, `"$40"` or the name of a
            register. The default is every qubit.
        alpha: The Rényi order, above 0. Order 1 is von Neumann's entropy.
        read_as: What a list of numbers is: "matrix", "vector", "spectrum" or "schmidt".
        reverse_qubits: The array has qubit 0 most significant, as in Cirq, QuTiP and PennyLane.
        virtual_qubits: Number a transpiled circuit's qubits as before its layout.
        epsilon: The half-width of the interval, in the unit of `base`.
        base: 2 for bits or "e" for nats.
        confidence: The probability that everything the result certifies is true.
        max_rank: You know that ρ has at most this rank.
        least_eigenvalue: You know that no eigenvalue of ρ lies between 0 and this.
        method: "qsvt" or "moments". The default is "qsvt", and "moments" on a backend.
        degree: The even degree of the QSVT polynomial. By default the cutoff sets it.
        preset: "tuned", or "paper" for the paper's algorithms and constants.
        dme: "compensated", "virtual" or "plain". The default is "compensated", and "virtual",
            the paper's choice, in the paper's preset.
        access: "copies", or "purified" to call the state's circuit and its inverse.
        engine: The simulator: "auto", "aer", "fused" or "spectral".
        gate_error: Simulate with this depolarising error on each two-qubit gate.
        backend: A backend's name, a `BackendV2` or a `SamplerV2`, in place of a simulator.
        mitigation: Whether to correct for a noisy backend's errors.
        circuits: How a backend measures tr ρᵏ: "shallow", site by site with no ancilla; "dme"; or
            "auto", for whichever has the fewest faults on a noisy one.
        instances: The most instances of a circuit that run side by side on a noisy device. The
            default is up to 8 on IBM's devices and their models, and 1 on any other.
        max_copies: The budget. The default is 1e12, less on a backend, and none for the paper's
            preset on a simulator.
        max_copies_per_circuit: The cap on depth. On a device the default follows its errors.
        seed: Fixes every random choice. The result names the seed that was used.
        run_dir: A folder that keeps the run, so that it can be resumed.
        executor: Runs independent circuits. The result does not depend on it.
        progress: Is called before each round, with its `round`, `stage`, `circuits` and `shots`,
            and the `copies` so far.
        confirm: Is called with a summary of the cost before a real device is used, and stops the
            run unless it returns True.

    Returns:
        The estimate with its interval, what was measured, and what it cost.

    Raises:
        InputError: The input or a keyword cannot be served. The message names the cause.
        RunError: A job or a write failed. A stored run can be resumed.
        Interrupted: Ctrl-C. Its `result` holds the valid interval so far.

    Example:
        >>> result = estimate_entropy("spectrum:0.7,0.3", engine="spectral", seed=1)
        >>> result.status, result.interval[0] < 0.881 < result.interval[1]
        ('certified', True)
    """
    given = locals()
    options, reading = options_among(given), reading_among(given)
    return execute(single_state_request(state, options, alpha=alpha, **reading))
