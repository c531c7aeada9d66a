"""The public circuit builders."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from qiskit import QuantumCircuit

from qsvt_cutoff.circuits.assembly import MAX_GATES, assemble
from qsvt_cutoff.circuits.filters import assemble_filter
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options, number, whole_number
from qsvt_cutoff.polynomials.phases import qsp_phases
from qsvt_cutoff.probes import Probe, RepeatedFilter
from qsvt_cutoff.signals import SIGNALS, Compensated, Signal, Virtual
from qsvt_cutoff.states import load_state

# The bias that plain DME is given when the caller does not choose the steps.
_DEFAULT_BIAS = 0.01
# A shorter time is lost in rounding. A longer one takes about T² steps, past the limit on gates.
_LEAST_TIME, _MAX_TIME = 1e-15, 1e4

_Kind = TypeVar("_Kind", bound=Signal)


def hadamard_test_circuit(
    state: Any,
    time: float,
    *,
    qubits: Any = None,
    part: str = "real",
    steps: int | None = None,
    dme: str = "compensated",
    seed: int | None = None,
    reset: bool = True,
    measure: bool = True,
) -> QuantumCircuit:
    """Return the Hadamard test of controlled e^{−iρ·time}, made of `steps` DME steps.

    With Δ = time/steps, the mean of its ±1 outcome (the bit 0 is +1) is the `part`, "real" or
    "imag", of tr[ρ (cos Δ − iρ sin Δ)^steps]. With dme="virtual" the circuit is one random draw,
    and the mean over draws is tr[ρ e^{−iρ·time}] times a known constant.
    """
    time = number("time", time, above=_LEAST_TIME, below=_MAX_TIME)
    if part not in ("real", "imag"):
        raise InputError(f"part must be real or imag, not {part!r}")
    kind = SIGNALS[Options(dme=dme).signal]
    if steps is None:
        cheapest = math.ceil(time**2)
        steps = cheapest if kind is Compensated else kind.evolution(time, _DEFAULT_BIAS).steps
    probe = Probe(_in_steps(kind, time, steps), part)
    return _circuit(probe, StateAndGenerator(load_state(state, qubits)), seed, reset, measure)


def qsvt_circuit(
    state: Any,
    coefficients: Sequence[float],
    *,
    qubits: Any = None,
    steps: int | None = None,
    dme: str = "compensated",
    access: str = "copies",
    seed: int | None = None,
    reset: bool = True,
    measure: bool = True,
) -> QuantumCircuit:
    """Return the QSVT circuit of the even polynomial P(y) = Σ_k coefficients_k cos(2ky).

    Its degree is D = 2·len(coefficients) − 2. Each of its D signal calls has m = `steps` steps of
    angle Δ = 1.35/m, and the mean of its ±1 outcome is tr[ρ r^{mD} P(y)], with
    r² = cos²Δ + ρ² sin²Δ and y = m·arctan(ρ tan Δ). With access="purified", r = 1 and
    y = arccos ρ, so the coefficients are those of the Chebyshev polynomials T_2k(ρ).
    """
    phases = tuple(qsp_phases(coefficients).tolist())
    kind = SIGNALS[Options(dme=dme, access=access).signal]
    signal = kind.for_qsvt(len(phases) - 1, _DEFAULT_BIAS)
    if steps is not None:
        if access == "purified":
            raise InputError("purified access has no DME steps: drop steps")
        signal = _in_steps(kind, signal.step * signal.steps, steps)
    probe = Probe(signal, "imag", phases)
    return _circuit(probe, StateAndGenerator(load_state(state, qubits)), seed, reset, measure)


def filter_circuit(
    state: Any,
    times: Sequence[float],
    *,
    qubits: Any = None,
    steps: int | Sequence[int] | None = None,
    early_stop: bool = True,
    reset: bool = True,
) -> QuantumCircuit:
    """Return the repeated filter, in which all passes read 0 mainly for small eigenvalues.

    Pass j applies K_j DME steps exp(−iθ_j X ⊗ SWAP) to an ancilla in |0⟩ and one and the same
    system, with θ_j = times_j/K_j, and measures the ancilla into bit j of the register `passes`.
    The chance that all bits are 0 is at least tr[ρ Π_j (Re (cos θ_j − iρ sin θ_j)^K_j)²], which
    for small steps is tr[ρ Π_j cos²(ρ·times_j)]: a pass of time π/2λ stops the eigenvalue λ.

    Args:
        state: The state, in any form that `estimate_entropy` takes.
        times: The time of each pass.
        qubits: The subsystem; all qubits by default.
        steps: The steps K_j of each pass, or one number for all. By default they are the fewest
            with Σ K_j θ_j² ≤ 1, which keeps about 1/e of the small eigenvalues' weight.
        early_stop: Put each pass after the first in an `if_test`, so that a shot stops at its
            first 1. Pass False for a machine with no control flow.
        reset: Reset one register for each copy. Pass False to give each copy fresh qubits.

    Returns:
        The circuit, with its measurements.

    Raises:
        InputError: If the state or a number is not valid, or the circuit would be too large.

    Example:
        >>> filter_circuit("spectrum:0.7,0.3", [2.2, 5.2]).num_clbits
        2
    """
    if np.ndim(times) != 1 or not len(times):
        raise InputError(f"times must be a list with the time of each pass, not {times!r}")
    times = [number("time", time, above=_LEAST_TIME, below=_MAX_TIME) for time in times]
    counts: Any = [math.ceil(time * sum(times)) for time in times] if steps is None else steps
    counts = [counts] * len(times) if np.ndim(counts) == 0 else counts
    if len(counts) != len(times):
        raise InputError(f"steps must be one number, or one for each of the {len(times)} times")
    passes = tuple(_in_steps(Compensated, t, k) for t, k in zip(times, counts, strict=True))
    inputs = StateAndGenerator(load_state(state, qubits))
    return assemble_filter(RepeatedFilter(passes, bool(early_stop)), inputs, reset=reset)


def _in_steps(kind: type[_Kind], time: float, steps: int) -> _Kind:
    steps = whole_number("steps", steps, 1)
    if steps > MAX_GATES:
        raise InputError(f"{steps} steps are past the limit of {MAX_GATES:.0e} gates")
    if kind is Virtual and time / steps > math.pi / 2:  # a step's signal falls as e^{−Δ}
        raise InputError(
            f"virtual DME loses its signal in steps this large: use {math.ceil(time)} or more"
        )
    return kind(time / steps, steps)


def _circuit(
    probe: Probe, inputs: StateAndGenerator, seed: int | None, reset: bool, measure: bool
) -> QuantumCircuit:
    seed = None if seed is None else whole_number("seed", seed, 0)
    (instance,) = probe.draw(1, np.random.default_rng(seed))
    return assemble(instance, inputs, reset=reset, measure=measure)
