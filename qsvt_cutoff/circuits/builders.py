"""The public circuit builders."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qsvt_cutoff.circuits.assembly import MAX_GATES, assemble
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options, number, whole_number
from qsvt_cutoff.polynomials.phases import qsp_phases
from qsvt_cutoff.probes import Probe
from qsvt_cutoff.signals import SIGNALS, Compensated, Signal, Virtual
from qsvt_cutoff.states import load_state

# The bias that plain DME is given when the caller does not choose the steps.
_DEFAULT_BIAS = 0.01
# A shorter time is lost in rounding. A longer one takes about T² steps, past the limit on gates.
_LEAST_TIME, _MAX_TIME = 1e-15, 1e4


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


def _in_steps(kind: type[Signal], time: float, steps: int) -> Signal:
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
