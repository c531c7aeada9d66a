"""Run a problem with no shot noise and no copies spent, to learn what it would take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsvt_cutoff.engines.base import JobLog
from qsvt_cutoff.engines.spectral import SpectralEngine
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import Probe, Tally
from qsvt_cutoff.runs.journal import Journal
from qsvt_cutoff.runs.problems import Problem
from qsvt_cutoff.runs.run import Restriction, Run


class _ExpectedCounts(SpectralEngine):
    def run(
        self, probes: Sequence[Probe], shots: Sequence[int], rng: np.random.Generator, log: JobLog
    ) -> list[Tally]:
        return [
            Tally(round(count * (1 + np.clip(mean, -1, 1)) / 2), count, round(count * probe.copies))
            for probe, count, mean in zip(probes, shots, self.means(probes), strict=True)
        ]


def rehearse(problem: Problem, options: Options, limits: Sequence[Restriction] = ()) -> Run:
    """Return the finished run in which every probe gave its expected counts.

    This reads the spectrum, so it serves plans and refusals. No estimate ever depends on it.
    """
    options = replace(options, seed=options.seed or 0, progress=None)
    run = Run(problem, options, Journal(), limits)
    run.drive([_ExpectedCounts(part.inputs, options) for part in problem.parts])
    return run
