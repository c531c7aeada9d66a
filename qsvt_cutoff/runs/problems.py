"""Each quantity as one or more estimates to add up. Register a new one in `PROBLEMS`."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

from qsvt_cutoff.certificate import quantities
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.estimation.base import QuantityEstimator
from qsvt_cutoff.estimation.moments import Moments
from qsvt_cutoff.estimation.paper.entropy import PaperEntropy
from qsvt_cutoff.estimation.paper.search import PaperSearch
from qsvt_cutoff.estimation.search import Search
from qsvt_cutoff.estimation.task import Estimator, Quantity, Task
from qsvt_cutoff.estimation.two_stage import TwoStage
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options, number
from qsvt_cutoff.runs.request import Request

_METHODS: dict[str, type[QuantityEstimator]] = {"qsvt": TwoStage, "moments": Moments}
# With no least eigenvalue, σ is resolved down to this fraction of its mean eigenvalue 1/N.
_RESOLVED = 0.05


@dataclass(frozen=True)
class Part:
    """One estimate, added with `sign`. It gets its `share` of the risk and of the budget."""

    inputs: StateAndGenerator
    domain: Domain
    estimator: Callable[[Task], Estimator]
    sign: int = 1
    share: float = 1.0


@dataclass(frozen=True)
class Problem:
    """A named sum of parts, which lies in `limits`. `caveat` is an assumption that is missing.

    An entropy is computed in nats and reported in the user's base. A search reports its cutoff.
    """

    name: str
    parts: tuple[Part, ...]
    form: str = "entropy"  # or "number", or "search"
    limits: tuple[float, float] = (-math.inf, math.inf)
    caveat: str | None = None
    unbounded: bool = False  # the parts bound it only from below


def _entropy(request: Request) -> Problem:
    alpha = number("alpha", request.parameters["alpha"], above=0)
    name = "von Neumann entropy" if alpha == 1 else f"Renyi entropy of order {alpha:.12g}"
    return Problem(name, (_entropy_part(request, 0, alpha),))


def _cutoff(request: Request) -> Problem:
    eta = number("eta", request.parameters["eta"], above=0, below=1)
    inputs = StateAndGenerator(request.states[0], request.hamiltonian)
    search = PaperSearch if request.options.preset == "paper" else Search
    part = Part(inputs, _domain(inputs), functools.partial(search, eta=eta))
    return Problem(f"spectral cutoff for eta = {eta:g}", (part,), "search")


def _trace(request: Request) -> Problem:
    given, caveat = request.parameters, None
    if request.function is not None:
        name = "tr[f(rho) rho]"
        quantity = quantities.user_function(request.function, given["shape"], given["lipschitz"])
        if given["shape"] is None and given["lipschitz"] is None:
            caveat = (
                "nothing was stated of f, so it was taken to be smooth between grid points: "
                "pass shape or lipschitz for a certificate"
            )
    elif given["function"] == "purity":
        name, quantity = "purity", quantities.purity()
    elif given["function"] == "tsallis":
        alpha = number("alpha", given["alpha"], above=0)
        name, quantity = f"Tsallis entropy of order {alpha:.12g}", quantities.tsallis(alpha)
    else:
        raise InputError(f"f must be a function, purity or tsallis, not {given['function']!r}")
    inputs = StateAndGenerator(request.states[0])
    estimator = _estimator(quantity, request.options, request.options.epsilon)
    return Problem(name, (Part(inputs, _domain(inputs), estimator),), "number", caveat=caveat)


def _mutual_information(request: Request) -> Problem:
    # The joint state has the smallest eigenvalues, so it gets the largest share.
    parts = (
        _entropy_part(request, 0, 1.0, 1, 0.25),
        _entropy_part(request, 1, 1.0, 1, 0.25),
        _entropy_part(request, 2, 1.0, -1, 0.5),
    )
    most = 2 * math.log(2) * min(state.num_qubits for state in request.states)
    return Problem("mutual information", parts, limits=(0.0, most))


def _relative_entropy(request: Request) -> Problem:
    """D(ρ‖σ) = −tr[ρ log σ] − S(ρ)."""
    inputs, options = StateAndGenerator(*request.states), request.options
    mean, least = 0.5**inputs.state.num_qubits, request.parameters["least_eigenvalue"]
    caveat = None
    if least is None:
        caveat = (
            "rho may have weight on the kernel of sigma, which no number of copies can rule out, "
            "so only the lower end is certified: state --least-eigenvalue for an upper end"
        )
    elif number("least-eigenvalue", least, above=0) > mean * (1 + 1e-12):
        raise InputError(f"the least eigenvalue of sigma cannot be above 1/N = {mean:g}")
    quantity = quantities.cross_entropy(least or _RESOLVED * mean)
    estimator = _estimator(quantity, options, options.epsilon * options.unit / 2)
    cross = Part(inputs, Domain(None, least or 0.0), estimator, 1, 0.5)
    parts = (cross, _entropy_part(request, 0, 1.0, -1, 0.5))
    return Problem("relative entropy", parts, "entropy", (0.0, math.inf), caveat, least is None)


PROBLEMS: dict[str, Callable[[Request], Problem]] = {
    "entropy": _entropy,
    "cutoff": _cutoff,
    "trace": _trace,
    "mutual-information": _mutual_information,
    "relative-entropy": _relative_entropy,
}


def _entropy_part(
    request: Request, index: int, alpha: float, sign: int = 1, share: float = 1.0
) -> Part:
    inputs, options = StateAndGenerator(request.states[index]), request.options
    quantity = quantities.renyi(alpha, 2.0**inputs.state.num_qubits)
    estimator = _estimator(quantity, options, share * options.epsilon * options.unit)
    return Part(inputs, _domain(inputs), estimator, sign, share)


def _domain(inputs: StateAndGenerator) -> Domain:
    return Domain(None if inputs.generator else 2.0**inputs.state.num_qubits)


def _estimator(quantity: Quantity, options: Options, epsilon: float) -> Callable[[Task], Estimator]:
    def build(task: Task) -> Estimator:
        if quantity.power and quantity.power < task.resources.max_copies_per_circuit:
            return Moments(task, quantity, epsilon)
        if options.preset == "tuned":
            return _METHODS[str(options.method)](task, quantity, epsilon)
        if quantity.order is None or quantity.order < 1:
            raise InputError(
                "the paper covers von Neumann entropy and Renyi entropy above order 1: "
                "use --preset tuned"
            )
        return PaperEntropy(task, quantity, epsilon)

    return build
