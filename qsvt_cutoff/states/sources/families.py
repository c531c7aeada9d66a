"""Read a named family of states, such as `noisy:rank=2,qubits=20,p=0.002`."""

import math
import os
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.subsystems import qubits_for
from qsvt_cutoff.refusals import brief
from qsvt_cutoff.states.sources.diagonal import FlatSource, ListedSource
from qsvt_cutoff.states.sources.repair import Repaired, array_source

# Two letters or more, so that a Windows drive is not taken for a family.
_FAMILY = re.compile(r"\s*([A-Za-z]{2,})\s*(:[^/\\]|:$|$)")
# A Gaussian weight this small counts as zero, so that 1/λ and λ² stay within floating point.
_LEAST_WEIGHT = 1e-150


def _spectrum(*values: float, qubits: int | None = None, rescale: bool) -> Repaired:
    return array_source("spectrum", np.array(values), rescale, _width(len(values), qubits))


def _noisy(rank: int, qubits: int | None = None, p: float = 0.0) -> Repaired:
    if not 0 <= p <= 1:
        raise InputError(f"p is a probability, from 0 to 1, not {p:g}")
    return Repaired(FlatSource(rank, _width(rank, qubits), p))


def _gaussian(rank: int, sigma: float, qubits: int | None = None) -> Repaired:
    if sigma <= 0:
        raise InputError(f"sigma must be positive, not {sigma:g}")
    width = _width(rank, qubits)
    count = math.ceil(min(rank, sigma * math.sqrt(-math.log(_LEAST_WEIGHT))))
    limits.require(count, limits.ENTRIES, "distinct eigenvalues", "lower the rank or sigma")
    weights = np.exp(-((np.arange(count) / sigma) ** 2))
    return Repaired(ListedSource(weights / weights.sum(), width))


class _Family(NamedTuple):
    build: Callable[..., Repaired]
    required: tuple[str, ...]  # Besides these, every family takes `qubits`.
    example: str


FAMILIES = {
    "spectrum": _Family(_spectrum, (), "spectrum:0.7,0.3"),
    "flat": _Family(_noisy, ("rank",), "flat:rank=4,qubits=10"),
    "noisy": _Family(_noisy, ("rank", "qubits", "p"), "noisy:rank=2,qubits=20,p=0.002"),
    "gaussian": _Family(_gaussian, ("rank", "sigma"), "gaussian:rank=1024,sigma=5"),
}


def is_family(text: str) -> bool:
    """Whether the text is meant as a family, and not as the name of a file."""
    match = _FAMILY.match(text)
    if not match or os.path.isfile(text):
        return False
    return bool(match[2]) or match[1].lower() in FAMILIES


def parse_family(text: str, rescale: bool = True) -> Repaired:
    """Return the state that `text` names, and notices. It is in lower case, with no spaces."""
    name, _, arguments = text.partition(":")
    if name not in FAMILIES:
        raise InputError(f"no such file or family; the families are {', '.join(FAMILIES)}")
    family = FAMILIES[name]
    usage = f"write it like {family.example}"
    values: list[float] = []
    options: dict[str, float] = {}
    for item in filter(None, arguments.split(",")):
        key, equals, value = item.partition("=")
        if not equals and not family.required:
            values.append(_real(item, "an eigenvalue"))
        elif not equals or key not in (*family.required, "qubits"):
            raise InputError(f"'{brief(item)}' is not a parameter of {name}; {usage}")
        elif key in options:
            raise InputError(f"{key} is given twice")
        else:
            options[key] = (_count if key in ("rank", "qubits") else _real)(value, key)
    missing = [key for key in family.required if key not in options]
    if missing or not (family.required or values):
        raise InputError(f"{name} needs {' and '.join(missing) or 'eigenvalues'}; {usage}")
    return family.build(*values, **options, **({"rescale": rescale} if values else {}))


def _real(text: str, what: str) -> float:
    top, slash, bottom = text.partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not '{brief(text)}'")
    return value


def _count(text: str, what: str) -> int:
    value = _real(text, what)
    if value < 1 or not value.is_integer():
        raise InputError(f"{what} must be a whole number from 1 up, not '{brief(text)}'")
    # Read plain digits exactly, since a float rounds them past 2⁵³.
    return int(text.lstrip("0")) if text.isascii() and text.isdigit() else int(value)


def _width(rank: int, qubits: int | None) -> int:
    fewest = max(1, qubits_for(rank))
    limits.require(max(fewest, qubits or 0), limits.FAMILY_QUBITS, "qubits for a family")
    if qubits is not None and qubits < fewest:
        raise InputError(f"{rank} eigenvalues need {fewest} qubits or more, not {qubits}")
    return qubits or fewest
