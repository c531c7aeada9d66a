"""What `plan` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qsvt_cutoff.results import plain


@dataclass(frozen=True, kw_only=True)
class Cost:
    """What one method is predicted to take. Depth and gates are those of its deepest circuit.

    On a backend they are counted after transpiling. Only a device has `jobs` and `device_seconds`.
    `half_width` is what the interval comes to, in the unit of `epsilon`, and `widened_half_width`
    the same once the errors of the device or of `gate_error` are allowed for.

    With `logical`, the deepest circuit has `logical_qubits`, `t_count` and `t_depth`, and the whole
    run `max_logical_qubits` and `total_t_count`. The T gates that prepare the state are counted
    apart from these. Rotations are synthesised to `rotation_precision`. `tolerable_gate_error` is
    the largest `gate_error` at which the widened half-width is within 2ε.
    """

    status: str
    half_width: float | None = None
    widened_half_width: float | None = None
    copies: int
    copies_by_stage: Mapping[str, int]
    shots: int
    circuits: int
    rounds: int
    cutoff: float | None
    degree: int | None
    degree_without_search: int | None = None
    max_copies_per_circuit: int
    qubits: int | None
    depth: int | None
    two_qubit_gates: int | None
    jobs: int | None = None
    device_seconds: float | None = None
    logical_qubits: int | None = None
    t_count: int | None = None
    t_depth: int | None = None
    preparation_t_count: int | None = None
    max_logical_qubits: int | None = None
    total_t_count: int | None = None
    total_preparation_t_count: int | None = None
    rotation_precision: float | None = None
    tolerable_gate_error: float | None = None
    reason: str | None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The predicted `Cost` of each method. `method` is the one that these options would run.

    `state` says what was read, and `notices` are those that the run's result would have.
    """

    methods: Mapping[str, Cost]
    method: str
    state: str = ""
    epsilon: float
    base: int | str
    confidence: float
    engine: str
    notices: tuple[str, ...]

    @property
    def copies(self) -> int:
        """The predicted copies of `method`."""
        return self.methods[self.method].copies

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON values, with those of the chosen method at the top too."""
        methods = {name: plain(vars(cost)) for name, cost in self.methods.items()}
        return {**methods[self.method], **plain(vars(self)), "methods": methods}

    def __str__(self) -> str:
        from qsvt_cutoff.report.plans import plan_text

        return plan_text(self.to_dict())
