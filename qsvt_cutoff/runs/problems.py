"""Each quantity as one or more estimates to add up. Register a new one in `PROBLEMS`."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from qsvt_cutoff import limits
from qsvt_cutoff.certificate import quantities
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.quantities import Quantity
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.estimation.eigenvalues import Eigenvalues
from qsvt_cutoff.estimation.moments import FewestMoments
from qsvt_cutoff.estimation.paper.entropy import PaperEntropy
from qsvt_cutoff.estimation.paper.search import PaperSearch
from qsvt_cutoff.estimation.profile import PurityProfile
from qsvt_cutoff.estimation.search import Search
from qsvt_cutoff.estimation.stages.amplified import AmplifiedPower, AmplifiedStages
from qsvt_cutoff.estimation.stages.amplified_cutoff import AmplifiedSearch
from qsvt_cutoff.estimation.stages.functions import function_of
from qsvt_cutoff.estimation.stages.lowest_degree import ERRORS, LowestDegree, is_bounded
from qsvt_cutoff.estimation.stages.two_stage import TwoStage
from qsvt_cutoff.estimation.task import Task
from qsvt_cutoff.extrapolation.adapter import Method
from qsvt_cutoff.extrapolation.powers import PowerMoments
from qsvt_cutoff.extrapolation.profile import MitigatedProfile
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options, number, whole_number
from qsvt_cutoff.runs.parts import Part, Problem
from qsvt_cutoff.runs.request import Request
from qsvt_cutoff.runs.stated import HIGHEST_LEAST, assumption, joint_domain, marginal_domain

# With no least eigenvalue, σ is resolved down to this fraction of its mean eigenvalue 1/N.
_RESOLVED = 0.05
# Under this, 1/η² and η/N would leave the range of a double.
_LEAST_ETA = 1e-100
# Each eigenvalue adds two ends to every design, and about a second to a run.
_MOST_EIGENVALUES = 32
_ORDERS = {1: "von Neumann entropy", math.inf: "min-entropy"}


def _entropy(request: Request) -> Problem:
    given = request.parameters["alpha"]
    alpha = math.inf if given == "inf" else number("alpha", given, above=0)
    name = _ORDERS.get(alpha, f"Renyi entropy of order {alpha:.12g}")
    part = _entropy_part(request, 0, alpha)
    return Problem(name, (part,), assumptions=(assumption(request.options, "rho"),))


def _cutoff(request: Request) -> Problem:
    eta = number("eta", request.parameters["eta"], above=0, below=1)
    inputs = StateAndGenerator(request.states[0], request.hamiltonian)
    options, stated = request.options, assumption(request.options, "rho")
    if eta < _LEAST_ETA:
        raise InputError(f"eta {eta:g} needs over {1 / eta:.0e} shots: use 1e-9 or more")
    if options.degree:
        raise InputError("a cutoff search has no polynomial: drop --degree")
    if stated and request.hamiltonian:
        raise InputError(
            "--max-rank and --least-eigenvalue speak of the state, and this search is on the "
            "eigenvalues of H: drop them"
        )
    domain = Domain(None) if request.hamiltonian else joint_domain(inputs.state, options)

    def search(task: Task) -> Method:
        tuned = AmplifiedSearch if task.resources.amplifies else Search
        return (PaperSearch if options.preset == "paper" else tuned)(task, eta=eta)

    name = f"spectral cutoff for eta = {eta:g}"
    return Problem(name, (Part(inputs, domain, search),), "search", assumptions=(stated,))


def _polynomial(request: Request) -> Problem:
    given, options, operator = request.parameters, request.options, request.hamiltonian
    inputs, stated = StateAndGenerator(request.states[0], operator), assumption(options, "rho")
    f = function_of(request.function or given["function"], *map(given.get, ("shape", "lipschitz")))
    error = given["error"] or ("residual" if f.is_inverse else "trace")
    if error not in ERRORS:
        raise InputError(f"error must be one of {', '.join(ERRORS)}, not {error!r}")
    if error == "residual" and not f.is_inverse:
        raise InputError("only the inverse has a residual: use --error trace or state")
    domain = joint_domain(inputs.state, options)
    if operator:
        if options.max_rank:
            raise InputError("--max-rank speaks of the state, and this polynomial is of H: drop it")
        if operator.is_indefinite and not f.has_parity:
            raise InputError(
                f"H has negative eigenvalues, and {f.name} is neither even nor odd there: "
                "shift H into [0, 1]"
            )
        least = options.least_eigenvalue or 0.0
        domain = Domain(None, min(least * (1 - 1e-9), HIGHEST_LEAST))
        weightless = f"the state has no weight on eigenvalues of H whose size is under {least:g}"
        stated = f"Assumed, as stated: {weightless}." if least else None
    if not is_bounded(f, error, domain, options.epsilon):
        raise InputError(
            f"a weight near 0 that no search could see may hold all of {f.name}, so its {error} "
            f"error has no bound: state {'a larger ' * bool(options.least_eigenvalue)}"
            "--least-eigenvalue" + (", or use --error residual" if f.is_inverse else "")
        )
    search = functools.partial(LowestDegree, function=f, epsilon=options.epsilon, error=error)
    return Problem(
        f"{error} error of a polynomial for {f.name}",
        (Part(inputs, domain, search),),
        "polynomial",
        caveat=_caveat_of(request),
        assumptions=(stated,),
    )


def _caveat_of(request: Request) -> str | None:
    """Return why the user's own f cannot be certified, if nothing was stated of it."""
    given = request.parameters
    if request.function is None or given["shape"] or given["lipschitz"] is not None:
        return None
    return (
        "nothing was stated of f, so it was taken to be smooth between grid points: "
        "pass shape or lipschitz for a certificate"
    )


def _eigenvalues(request: Request) -> Problem:
    top, options = whole_number("top", request.parameters["top"], 1), request.options
    limits.require(top, _MOST_EIGENVALUES, "eigenvalues", "lower --top")
    inputs = StateAndGenerator(request.states[0])
    search = functools.partial(Eigenvalues, top=top, epsilon=options.epsilon)
    part = Part(inputs, joint_domain(inputs.state, options), search)
    stated = assumption(options, "rho")
    return Problem("largest eigenvalues", (part,), "eigenvalues", assumptions=(stated,))


def _trace(request: Request) -> Problem:
    given, caveat = request.parameters, _caveat_of(request)
    if request.function is not None:
        name = "tr[f(rho) rho]"
        quantity = quantities.user_function(request.function, given["shape"], given["lipschitz"])
    elif given["function"] == "purity":
        name, quantity = "purity", quantities.purity()
    elif given["function"] == "tsallis":
        alpha = number("alpha", given["alpha"], above=0)
        name, quantity = f"Tsallis entropy of order {alpha:.12g}", quantities.tsallis(alpha)
    else:
        raise InputError(f"f must be a function, purity or tsallis, not {given['function']!r}")
    inputs, options = StateAndGenerator(request.states[0]), request.options
    estimator = _estimator(quantity, options, options.epsilon)
    part = Part(inputs, joint_domain(inputs.state, options), estimator)
    return Problem(
        name, (part,), "number", caveat=caveat, assumptions=(assumption(options, "rho"),)
    )


def _mutual_information(request: Request) -> Problem:
    # The joint state has the smallest eigenvalues, so it gets the largest share.
    first, second, both = request.states
    joint = _entropy_part(request, 2, 1.0, -1, 0.5)
    halves = (
        _entropy_part(request, index, 1.0, 1, 0.25, marginal_domain(state, both, joint.domain))
        for index, state in enumerate((first, second))
    )
    most = 2 * math.log(2) * min(state.num_qubits for state in request.states)
    return Problem(
        "mutual information",
        (*halves, joint),
        limits=(0.0, most),
        assumptions=(assumption(request.options, "the joint state"),),
        named=(("first group", first), ("second group", second)),
    )


def _relative_entropy(request: Request) -> Problem:
    """D(ρ‖σ) = −tr[ρ log σ] − S(ρ)."""
    inputs, options = StateAndGenerator(*request.states), request.options
    mean, least = 0.5**inputs.state.num_qubits, request.parameters["least_eigenvalue"]
    caveat = None
    if least is None:
        caveat = (
            "rho may have weight on the kernel of sigma, which no number of copies can rule out, "
            "so only the lower end is certified: if sigma has no eigenvalue 0, state "
            "--least-eigenvalue for an upper end"
        )
    elif number("least-eigenvalue", least, above=0) > mean * (1 + 1e-12):
        raise InputError(
            f"the least eigenvalue of sigma cannot be above 1/N = {mean:g}: if sigma has an "
            "eigenvalue 0, drop --least-eigenvalue, and only a lower bound is certified"
        )
    quantity = quantities.cross_entropy(least or _RESOLVED * mean)
    estimator = _estimator(quantity, options, options.epsilon * options.unit / 2)
    cross = Part(inputs, Domain(None, least or 0.0), estimator, 1, 0.5)
    parts = (cross, _entropy_part(request, 0, 1.0, -1, 0.5))
    of_sigma = least and f"Assumed, as stated: every eigenvalue of sigma is at least {least:g}."
    return Problem(
        "relative entropy",
        parts,
        limits=(0.0, math.inf),
        caveat=caveat,
        unbounded=least is None,
        assumptions=(assumption(options, "rho"), of_sigma),
        named=(("rho", inputs.state), ("sigma", inputs.copied)),
    )


def _profile(request: Request) -> Problem:
    """The entropy of the first 1, 2, … qubits. The last of them is also the result's `value`."""
    (state,), options, single = request.states, request.options, _entropy(request)
    alpha, whole = request.parameters["alpha"], single.parts[0]
    epsilon, size = options.epsilon * options.unit, len(state.cuts())
    plain = options.signal == "compensated" and options.circuits != "dme" and not options.gate_error
    if alpha != 2 or not plain:  # wider cuts cost more
        return by_cuts(request, [2 * count / (size * (size + 1)) for count in range(1, size + 1)])

    def shared(task: Task) -> Method:
        return (MitigatedProfile if task.resources.powers else PurityProfile)(task, size, epsilon)

    part = Part(StateAndGenerator(state, every_cut=True), whole.domain, shared)
    return replace(single, parts=(part,), form="profile")


def by_cuts(request: Request, shares: Sequence[float]) -> Problem:
    """Return a profile with a part for each cut, which has its share of ϑ and of the budget."""
    (state,), whole, parts = request.states, _entropy(request), []
    for cut, share in zip(state.cuts(), shares, strict=True):
        domain = whole.parts[0].domain
        (part,) = _entropy(replace(request, states=(cut,))).parts
        domain = domain if cut is state else marginal_domain(cut, state, domain)
        parts.append(replace(part, domain=domain, share=share))
    return replace(whole, parts=tuple(parts), form="profile")


PROBLEMS: dict[str, Callable[[Request], Problem]] = {
    "entropy": _entropy,
    "cutoff": _cutoff,
    "polynomial": _polynomial,
    "profile": _profile,
    "eigenvalues": _eigenvalues,
    "trace": _trace,
    "mutual-information": _mutual_information,
    "relative-entropy": _relative_entropy,
}


def _entropy_part(
    request: Request,
    index: int,
    alpha: float,
    sign: int = 1,
    share: float = 1.0,
    domain: Domain | None = None,
) -> Part:
    inputs, options = StateAndGenerator(request.states[index]), request.options
    epsilon, estimator = share * options.epsilon * options.unit, None
    if alpha < math.inf:
        estimator = _estimator(
            quantities.renyi(alpha, 2.0**inputs.state.num_qubits), options, epsilon
        )
    elif options.degree or options.preset == "paper":
        raise InputError("the min-entropy comes from a search of ours: drop --degree and --preset")
    estimator = estimator or functools.partial(
        Eigenvalues, top=1, epsilon=epsilon, min_entropy=True
    )
    return Part(inputs, domain or joint_domain(inputs.state, options), estimator, sign, share)


def _estimator(quantity: Quantity, options: Options, epsilon: float) -> Callable[[Task], Method]:
    if quantity.power and options.degree:
        raise InputError(
            "one short circuit measures a whole order, with no polynomial: drop --degree"
        )

    def build(task: Task) -> Method:
        exact = quantity.power and quantity.power < task.resources.max_copies_per_circuit
        if task.resources.powers and options.method == "moments":
            return PowerMoments(task, quantity, epsilon)
        amplified = task.resources.amplifies and options.method == "qsvt"
        if amplified and AmplifiedPower.serves(task, quantity):
            return AmplifiedPower(task, quantity, epsilon)
        if exact or options.method == "moments":
            return FewestMoments(task, quantity, epsilon)
        if options.preset == "tuned":
            return (AmplifiedStages if amplified else TwoStage)(
                task, quantity, epsilon, options.degree
            )
        if quantity.order is None or quantity.order < 1:
            raise InputError(
                "the paper covers von Neumann entropy and Renyi entropy above order 1: "
                "use --preset tuned"
            )
        return PaperEntropy(task, quantity, epsilon)

    return build
