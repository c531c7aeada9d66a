"""The public functions. Each spells out its keywords, and hands them on as one `Options`."""

from qsvt_cutoff.api.cutoff import find_cutoff
from qsvt_cutoff.api.entropy import estimate_entropy
from qsvt_cutoff.api.pairs import estimate_mutual_information, estimate_relative_entropy
from qsvt_cutoff.api.planning import plan
from qsvt_cutoff.api.profile import estimate_profile
from qsvt_cutoff.api.resuming import resume
from qsvt_cutoff.api.trace import estimate_trace

__all__ = [
    "estimate_entropy",
    "estimate_mutual_information",
    "estimate_profile",
    "estimate_relative_entropy",
    "estimate_trace",
    "find_cutoff",
    "plan",
    "resume",
]
