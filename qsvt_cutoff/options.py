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
    "circuits": ("auto", "shallow", "dme"),
    "engine": ("auto", "aer", "fused", "spectral"),
}
# The keywords that say how to read a state. They are no options: a stored state keeps them.
READING = ("qubits", "read_as", "reverse_qubits", "virtual_qubits")
# A polynomial of this degree takes about a minute to fit.
MAX_FIXED_DEGREE = 1000
# The tuned methods end here unless told otherwise: within a minute on a simulator.
DEFAULT_MAX_COPIES = 1e12
# Envelopes are checked to a thousandth of ε, which below this would be lost in rounding.
LEAST_EPSILON = 1e-6
# The options that are whole numbers, with the least of each.
_WHOLE = {"max_copies_per_circuit": 2, "seed": 0, "max_rank": 1, "degree": 2, "instances": 1}
# These are live objects or places, so a run folder does not store them.
_UNSTORED = ("run_dir", "executor", "progress", "confirm")


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to run. `estimate_entropy` describes each field."""

    epsilon: float = 0.1
    base: int | float | str = 2
    confidence: float = 0.95
    max_rank: int | None = None
    least_eigenvalue: float | None = None
    method: str | None = None
    degree: int | None = None
    preset: str = "tuned"
    dme: str | None = None
    access: str = "copies"
    engine: str = "auto"
    backend: Any = None
    mitigation: bool = True
    circuits: str = "auto"
    instances: int | None = None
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
        deep = self.backend is None or paper or self.degree is not None
        self._set("method", self.method or ("qsvt" if deep else "moments"))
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
            if not (_is_real(error := self.gate_error) and 0 <= error < 1):
                raise InputError(f"gate-error must be at least 0 and below 1, not {error!r}")
            self._set("gate_error", float(error))
        if self.max_copies not in (None, math.inf):
            self._set("max_copies", number("max-copies", self.max_copies, above=0))
        for name, least in _WHOLE.items():
            if (value := getattr(self, name)) is not None:
                self._set(name, whole_number(name.replace("_", "-"), value, least))
        if (value := self.least_eigenvalue) is not None:
            self._set("least_eigenvalue", number("least-eigenvalue", value, above=0))
            if value > 1:
                raise InputError(f"least-eigenvalue cannot be above 1, and is {value:g}")
        if self.degree is not None:
            self._check_degree(self.degree)
        if paper and self.method == "moments":
            raise InputError("the paper has no moments method: drop --preset paper or --method")
        if self.access == "purified" and paper:
            raise InputError("the paper's preset is defined for copies: use --preset tuned")
        if self.access == "purified" and self.dme != "compensated":
            raise InputError("purified access uses no DME: drop --dme")
        if self.backend is not None and self.engine != "auto":
            raise InputError("a backend runs the circuits itself: drop --engine or --backend")
        if self.circuits == "shallow" and (self.method, self.signal) != ("moments", "compensated"):
            raise InputError(
                "shallow circuits measure moments, with no DME and no QSVT: drop --circuits, or "
                "leave --method, --degree, --preset, --dme and --access at their defaults"
            )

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

    def _check_degree(self, degree: int) -> None:
        if degree % 2 or degree > MAX_FIXED_DEGREE:
            raise InputError(
                f"the polynomial is even, so degree must be an even number up to "
                f"{MAX_FIXED_DEGREE}, not {degree}"
            )
        if self.method == "moments":
            raise InputError("the moments method has no polynomial: drop --degree or --method")
        if self.preset == "paper":
            raise InputError("the paper's preset sets its own degree: drop --degree or --preset")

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
