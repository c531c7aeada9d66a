"""An estimation problem: a quantity as a sum of parts, each with its own estimator."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.estimation.task import Task
from qsvt_cutoff.extrapolation.adapter import Method
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.states import State


@dataclass(frozen=True)
class Part:
    """One estimate, added with `sign`. It gets its `share` of ϑ, of ε and of the budget."""

    inputs: StateAndGenerator
    domain: Domain
    estimator: Callable[[Task], Method]
    sign: int = 1
    share: float = 1.0

    @property
    def unassumed(self) -> Domain | None:
        """The domain without what the user states, if that is another one."""
        free = Domain(None if self.inputs.generator else 2.0**self.inputs.state.num_qubits)
        return None if free == self.domain else free


@dataclass(frozen=True)
class Problem:
    """A named sum of parts, which lies in `limits`. `caveat` is an assumption that is missing.

    An entropy is computed in nats and reported in the user's base. A search reports its cutoff,
    and a polynomial the bound on its error.
    """

    name: str
    parts: tuple[Part, ...]
    form: str = "entropy"  # or "number", "search", "polynomial", "eigenvalues" or "profile"
    limits: tuple[float, float] = (-math.inf, math.inf)
    caveat: str | None = None
    unbounded: bool = False  # the parts bound it only from below
    assumptions: tuple[str | None, ...] = ()  # what the user states, in words
    named: tuple[tuple[str, State], ...] = ()  # the inputs, if there are several

    @property
    def description(self) -> str:
        """One line that says what was read."""
        each = [f"{name}: {state.description}" for name, state in self.named]
        return "; ".join(each) or self.parts[-1].inputs.state.description

    @property
    def unassumed(self) -> "Problem":
        """The problem once what the user stated is set aside. Nothing then bounds −log σ."""
        unbounded = any(part.inputs.generator for part in self.parts)
        return replace(self, assumptions=(), unbounded=unbounded)

    def notices(self) -> list[str]:
        """Return what the user should know of the inputs, and what was assumed of them."""
        inputs = self.parts[0].inputs
        alone = not (self.named or self.form == "profile" or inputs.generator)
        pure = inputs.state.pure_notice if alone else None
        found = [notice for state in self._states for notice in state.notices]
        return list(dict.fromkeys(filter(None, [*found, pure, *self.assumptions])))

    def caveats(self) -> list[str]:
        """Return why the result cannot be certified. Ask once the engines have the states."""
        return list(filter(None, [self.caveat, *(state.caveat for state in self._states)]))

    @property
    def _states(self) -> list[State]:
        return [state for part in self.parts for state in (part.inputs.state, part.inputs.copied)]
