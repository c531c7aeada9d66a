"""What the functions return."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FrozenCounts(dict[str, int]):
    """A dictionary that cannot be changed, and still pickles and converts to JSON."""

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("a result cannot be changed")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[str, int]]]:
        return FrozenCounts, (dict(self),)


@dataclass(frozen=True)
class Curves:
    """The functions of an eigenvalue that a run leaves behind."""

    band: Callable[[Floats], tuple[Floats, Floats]]
    target: Callable[[Floats], Floats] | None = None
    polynomial: Callable[[Floats], Floats] | None = None


@dataclass(frozen=True, kw_only=True)
class Result:
    """An estimate, what certifies it and what it cost. docs/usage.md describes each field."""

    quantity: str
    value: float
    interval: tuple[float, float]
    base: int | str | None
    confidence: float
    status: str
    cutoff: float | None
    degree: int | None
    copies: int
    copies_by_stage: Mapping[str, int]
    engine: str
    reason: str | None
    fit: float | None
    widened_interval: tuple[float, float] | None
    tail_weight: tuple[float, float] | None
    refined_cutoff: float | None
    method: str
    preset: str
    signal: str
    qubits: int
    circuits: int
    rounds: int
    max_copies_per_circuit: int
    seed: int
    notices: tuple[str, ...]
    run_dir: str | None = field(default=None, compare=False)
    _curves: Curves | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON values. An unbounded end is None."""
        return {f.name: plain(getattr(self, f.name)) for f in fields(self) if f.name != "_curves"}

    def band(self, points: Sequence[float] | Floats) -> tuple[Floats, Floats]:
        """Return lower and upper bounds on C(x), the weight of the eigenvalues up to each x.

        They hold for every x at once, and together with `interval`, at `confidence`.
        """
        if self._curves is None:
            raise InputError("this result has no band: it has several parts, or was pickled")
        x = np.atleast_1d(np.asarray(points, dtype=float))
        if x.ndim != 1 or not np.all((x > 0) & (x <= 1)):
            raise InputError("the points of a band must be a list of numbers in (0, 1]")
        rising, places = np.unique(x, return_inverse=True)
        low, high = self._curves.band(rising)
        return low[places], high[places]

    def plot(self) -> "Figure":
        """Draw the band around C(x), the cutoff, and the polynomial against its target."""
        from qsvt_cutoff.report.plots import draw_run

        curves = self._curves
        functions = (curves.target, curves.polynomial) if curves else (None, None)
        return draw_run(self.to_dict(), self.band, *functions)

    def __str__(self) -> str:
        from qsvt_cutoff.report.text import result_text

        return result_text(self.to_dict())

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_curves": None}  # the curves hold closures


@dataclass(frozen=True)
class Progress:
    """The round that is about to run, and the copies that were spent before it."""

    round: int
    stage: str
    circuits: int
    shots: int
    copies: int


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `result` holds the valid interval so far."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def plain(value: Any) -> Any:
    """Return a field as JSON values."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
