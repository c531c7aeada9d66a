"""The functions that `find_polynomial` and `approximate` know by name, and the user's own."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qsvt_cutoff.certificate.quantities import user_function
from qsvt_cutoff.certificate.targets import Target
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.estimation.stages.candidates import InverseRule, Rule, first_true
from qsvt_cutoff.probes import QsvtPolynomial
from qsvt_cutoff.signals import Purified

# One step of the walk has the angle arccos x, so its cosine series are Chebyshev series in x.
_CHEBYSHEV = Purified(1.0, 1)
_NAMES = "log, inverse, sign or power:C with a number C, or in Python a function"
# Past this power, a value at the least cutoff would leave the range of a double.
_MOST_POWER = 30


@dataclass(frozen=True)
class Function:
    """An f on (0, 1], and the rule for its polynomials. `has_parity` extends it to negative x."""

    name: str
    rule: Rule
    has_parity: bool

    @property
    def is_inverse(self) -> bool:
        """Whether it is 1/x."""
        return isinstance(self.rule, InverseRule)


def function_of(
    f: Callable[..., object] | str, shape: str | None = None, lipschitz: float | None = None
) -> Function:
    """Return a named function, or the user's own with what the user states of it."""
    if isinstance(f, str):
        return _named(f.strip())
    if not callable(f):
        raise InputError(f"f must be {_NAMES}, not {f!r}")
    target, points = user_function(f, shape, lipschitz).target, np.linspace(0.013, 1, 97)
    try:
        here, mirrored = target(points), target(-points)
    except InputError:  # it takes no negative numbers
        return Function("f", Rule(target, Purified), has_parity=False)
    is_even, is_odd = (np.allclose(mirrored, sign * here, 1e-12, 0) for sign in (1, -1))
    return Function("f", Rule(target, Purified, int(is_odd and not is_even)), is_even or is_odd)


def least_degree(function: Function, cutoff: float, error: float) -> QsvtPolynomial:
    """Return the polynomial of the lowest degree that is within `error` of f on [cutoff, 1]."""
    rule = function.rule
    degrees = range(2 - rule.parity, rule.most_degree + 1, 2)

    def sketched(place: int) -> bool:
        return rule.sketch(_CHEBYSHEV, degrees[place], cutoff).error <= error

    def serves(place: int) -> bool:
        return rule.fitted(_CHEBYSHEV, degrees[place], cutoff).error <= error

    # Predictions are quick, and leave few true fits to make.
    if (place := first_true(sketched, len(degrees))) < len(degrees):
        place = first_true(serves, min(len(degrees), 2 * place + 64), place)
    if place == len(degrees) or not serves(place):
        raise InputError(
            f"no polynomial up to degree {rule.most_degree} is within {error:g} of "
            f"{function.name} from {cutoff:g} on: raise the cutoff or the error"
        )
    return whole(rule.fitted(_CHEBYSHEV, degrees[place], cutoff))


def whole(polynomial: QsvtPolynomial) -> QsvtPolynomial:
    """Return the same polynomial with its constant in the series, as a circuit must make it."""
    first, *rest = polynomial.series
    return replace(polynomial, series=(first + polynomial.shift, *rest), shift=0.0)


@functools.lru_cache(maxsize=16)
def _named(name: str) -> Function:
    if name == "log":
        return Function("log x", Rule(Target(np.log), Purified), has_parity=False)
    if name == "sign":
        return Function("sign x", Rule(Target(np.ones_like), Purified, 1), has_parity=True)
    kind, _, text = ("power:-1" if name == "inverse" else name).partition(":")
    try:
        power = float(text) if kind == "power" else math.nan
    except ValueError:
        power = math.nan
    if math.isnan(power):
        raise InputError(f"f must be {_NAMES}, not {name!r}")
    if not -_MOST_POWER <= power <= Rule.most_degree:
        raise InputError(f"the power must be from {-_MOST_POWER} to {Rule.most_degree}: {name!r}")
    target = Target(lambda x: x**power)
    if power == -1:
        return Function("1/x", InverseRule(target, Purified), has_parity=True)
    return Function(f"x^{power:g}", Rule(target, Purified, int(power % 2 == 1)), power % 1 == 0)
