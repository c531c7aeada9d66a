"""The public functions.

A state is a `QuantumCircuit`, `DensityMatrix`, `Statevector`, array, file or family, and `qubits`
chooses the subsystem that is ρ. The other keywords are the fields of `Options`.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.hamiltonians import load_hamiltonian
from qsvt_cutoff.options import Options
from qsvt_cutoff.plans import Plan
from qsvt_cutoff.results import Result
from qsvt_cutoff.runs.execute import execute, resume_folder
from qsvt_cutoff.runs.request import Request, single_state_request
from qsvt_cutoff.states import load_state


def estimate_entropy(
    state: Any, *, qubits: Any = None, alpha: float = 1.0, **options: Any
) -> Result:
    """Estimate the von Neumann entropy of a state, or its Rényi entropy of order `alpha` > 0."""
    return execute(single_state_request(state, qubits, Options(**options), alpha=alpha))


def find_cutoff(
    state: Any, eta: float = 0.1, *, qubits: Any = None, hamiltonian: Any = None, **options: Any
) -> Result:
    """Find a cutoff such that the eigenvalues up to it hold at most `eta` of the weight.

    With `hamiltonian`, a `SparsePauliOp` or a matrix with 0 ≤ H ≤ 1, the eigenvalues are those of
    H, weighted by the state. The result's interval holds the largest such cutoff, λ_η, and a
    certified cutoff is at least λ_{η/2}/4.
    """
    operator = None if hamiltonian is None else load_hamiltonian(hamiltonian)
    states = (load_state(state, qubits),)
    return execute(Request("cutoff", states, Options(**options), {"eta": eta}, operator))


def estimate_trace(
    state: Any,
    f: Callable[..., object] | str,
    *,
    qubits: Any = None,
    shape: str | None = None,
    lipschitz: float | None = None,
    alpha: float = 2.0,
    **options: Any,
) -> Result:
    """Estimate tr[f(ρ)ρ] to ± epsilon. `f` is a function, "purity", or "tsallis" of order `alpha`.

    For a certificate, state that your f is "convex", "concave" or "monotone" on (0, 1] with
    `shape`, or give its `lipschitz` constant. It may be singular at 0, as long as x·|f(x)| does
    not grow as x falls below 1e-300. With nothing stated the result is `uncertified`.
    """
    states, chosen = (load_state(state, qubits),), Options(**options)
    if callable(f):
        stated = {"shape": shape, "lipschitz": lipschitz}
        return execute(Request("trace", states, chosen, stated, function=f))
    return execute(Request("trace", states, chosen, {"function": f, "alpha": alpha}))


def estimate_relative_entropy(
    rho: Any,
    sigma: Any,
    *,
    qubits: Any = None,
    least_eigenvalue: float | None = None,
    **options: Any,
) -> Result:
    """Estimate D(ρ‖σ) from copies of both states. `qubits` applies to both.

    The interval has an upper end only if you state that σ ≥ `least_eigenvalue` · I.
    """
    states = (load_state(rho, qubits), load_state(sigma, qubits))
    stated = {"least_eigenvalue": least_eigenvalue}
    return execute(Request("relative-entropy", states, Options(**options), stated))


def estimate_mutual_information(
    state: Any, first: Any, second: Any, *, qubits: Any = None, **options: Any
) -> Result:
    """Estimate the mutual information between two groups of qubits, which count within `qubits`."""
    whole = load_state(state, qubits)
    groups = whole.subsystem(first), whole.subsystem(second)
    places = [whole.qubits.index(qubit) for group in groups for qubit in group.qubits]
    if shared := sorted({place for place in places if places.count(place) > 1}):
        raise InputError(f"qubit {shared[0]} is in both groups: they must not overlap")
    states = (*groups, whole.subsystem(places))
    return execute(Request("mutual-information", states, Options(**options)))


def plan(
    state: Any, *, qubits: Any = None, alpha: float = 1.0, eta: float | None = None, **options: Any
) -> Plan:
    """Predict the cost of `estimate_entropy`, or with `eta` of `find_cutoff`, and spend nothing.

    The state must be one that can be simulated. For any other, pass a guess at its spectrum.
    """
    from qsvt_cutoff.runs.planning import make_plan  # it counts gates, so it needs Qiskit

    return make_plan(single_state_request(state, qubits, Options(**options), alpha=alpha, eta=eta))


def resume(run_dir: str | os.PathLike[str], **options: Any) -> Result:
    """Go on with the run in a folder, or return its result if it has ended.

    A larger `max_copies` lets a run go on that had used up its budget. You may also pass
    `executor`, `progress`, `confirm`, and `backend` if the run was given an object.
    """
    Options(**options)
    return resume_folder(Path(run_dir), options)
