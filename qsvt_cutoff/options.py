"""The options that every function shares. They are named like the command's flags."""

import math
import numbers
import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import Any

from qsvt_cutoff.errors import InputError

CHOICES = {
    "method": ("qsvt", "moments"),
    "preset": ("tuned", "paper"),
    "dme": ("compensated", "virtual", "plain"),
    "access": ("copies", "purified"),
    "engine": ("auto", "aer", "fused", "spectral"),
}
# The tuned methods end here unless told otherwise: within a minute on a simulator.
DEFAULT_MAX_COPIES = 1e12
# Envelopes are checked to a thousandth of ε, which below this would be lost in rounding.
LEAST_EPSILON = 1e-6
# These are live objects or places, so a run folder does not store them.
_UNSTORED = ("run_dir", "executor", "progress", "confirm")


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to run.

    Attributes:
        epsilon: The half-width of the interval, in the unit of `base`.
        base: 2 for bits or "e" for nats.
        confidence: The probability that everything the result certifies is true.
        method: "qsvt" or "moments". The default is "qsvt", and "moments" on a backend.
        preset: "tuned", or "paper" for the paper's algorithms and constants.
        dme: "compensated", "virtual" or "plain". The default is "compensated", and "virtual",
            the paper's choice, in the paper's preset.
        access: "copies", or "purified" to call the state's circuit and its inverse.
        engine: "auto", "aer", "fused" or "spectral".
        backend: A backend's name, a `BackendV2` or a `SamplerV2`, in place of a simulator.
        mitigation: Whether to correct a noisy backend's readout error and decay.
        max_copies: The budget. The default is 1e12, less on a backend, and none for the paper's
            preset on a simulator.
        max_copies_per_circuit: The cap on depth. On a device the default follows its errors.
        seed: Fixes every random choice. The result names the seed that was used.
        run_dir: A folder that keeps the run, so that it can be resumed.
        executor: Runs independent circuits. The result does not depend on it.
        progress: Is called with a `Progress` before each round.
        confirm: Is called with a summary of the cost before a real device is used, and stops the
            run unless it returns True.
    """

    epsilon: float = 0.1
    base: int | float | str = 2
    confidence: float = 0.95
    method: str | None = None
    preset: str = "tuned"
    dme: str | None = None
    access: str = "copies"
    engine: str = "auto"
    backend: Any = None
    mitigation: bool = True
    gate_error: float | None = None
    max_copies: float | None = None
    max_copies_per_circuit: int | None = None
    seed: int | None = None
    run_dir: str | os.PathLike[str] | None = None
    executor: Executor | None = None
    progress: Callable[[Any], None] | None = None
    confirm: Callable[[str], bool] | None = None

    def __post_init__(self) -> None:
        paper = self.preset == "paper"
        self._set("method", self.method or ("qsvt" if self.backend is None or paper else "moments"))
        self._set("dme", self.dme or ("virtual" if paper else "compensated"))
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        if self.base not in (2, "2", "e", math.e):
            raise InputError(f"base must be 2 or e, not {self.base!r}")
        self._set("base", 2 if self.base in (2, "2") else "e")
        self._set("epsilon", number("epsilon", self.epsilon, above=0))
        if self.epsilon < LEAST_EPSILON:
            raise InputError(
                f"epsilon {self.epsilon:g} needs over {4 / self.epsilon / self.epsilon:.0e} shots, "
                f"and no engine can certify it: use {LEAST_EPSILON:g} or more"
            )
        self._set("confidence", number("confidence", self.confidence, above=0, below=1))
        if self.gate_error is not None:
            self._set("gate_error", number("gate-error", self.gate_error, above=-1e-300, below=1))
        if self.max_copies not in (None, math.inf):
            self._set("max_copies", number("max-copies", self.max_copies, above=0))
        for name, least in (("max_copies_per_circuit", 2), ("seed", 0)):
            if (value := getattr(self, name)) is not None:
                self._set(name, whole_number(name.replace("_", "-"), value, least))
        if paper and self.method == "moments":
            raise InputError("the paper has no moments method: drop --preset paper or --method")
        if self.access == "purified" and paper:
            raise InputError("the paper's preset is defined for copies: use --preset tuned")
        if self.access == "purified" and self.dme != "compensated":
            raise InputError("purified access uses no DME: drop --dme")
        if self.backend is not None and self.engine != "auto":
            raise InputError("a backend runs the circuits itself: drop --engine or --backend")

    @property
    def unit(self) -> float:
        """The nats in one unit of `base`."""
        return math.log(2) if self.base == 2 else 1.0

    @property
    def signal(self) -> str:
        """The name of the signal that the probes use."""
        return "purified" if self.access == "purified" else str(self.dme)

    def stored(self) -> dict[str, Any]:
        """Return the options that define a run, as JSON values."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _UNSTORED}
        if not isinstance(self.backend, str | None):
            values["backend"] = {"object": str(getattr(self.backend, "name", "sampler"))}
        if self.max_copies == math.inf:
            values["max_copies"] = 1e300  # JSON has no infinity
        return values

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def number(name: str, value: Any, *, above: float, below: float = math.inf) -> float:
    """Return a real number that lies strictly between the limits, or refuse it."""
    if not _is_real(value) or not above < value < below:
        limits = f"between {above:g} and {below:g}" if below < math.inf else f"above {above:g}"
        raise InputError(f"{name} must be a finite number {limits}, not {value!r}")
    return float(value)


def whole_number(name: str, value: Any, least: int) -> int:
    """Return a whole number that is at least `least`, or refuse it."""
    if not _is_real(value) or value % 1 or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def _is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
