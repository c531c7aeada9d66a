"""Run a problem with no shot noise and no copies spent, to learn what it would take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsvt_cutoff.engines.base import Engine, JobLog
from qsvt_cutoff.engines.spectral import SpectralEngine
from qsvt_cutoff.estimation.task import Resources
from qsvt_cutoff.extrapolation.means import Measurement
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import Probe
from qsvt_cutoff.runs.journal import Journal
from qsvt_cutoff.runs.parts import Problem
from qsvt_cutoff.runs.run import Run


class _ExpectedCounts(Engine):
    """Stands in for an engine: it has that engine's limits and its bounds on noise."""

    name = "rehearsal"

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine.inputs, engine.options)
        self._engine, self._exact = engine, SpectralEngine(engine.inputs, engine.options)

    def restrict(self, resources: Resources) -> Resources:
        return self._engine.restrict(resources)

    def run(
        self,
        probes: Sequence[Probe],
        shots: Sequence[int],
        rng: np.random.Generator,
        log: JobLog,
    ) -> list[Measurement]:
        return [self._tally(probe, count) for probe, count in zip(probes, shots, strict=True)]

    def _tally(self, probe: Probe, shots: int) -> Measurement:
        alive = [min(round(shots * chance), shots) for chance in self._exact.survival(probe)]
        return self._engine.expected(probe, probe.counts(shots, alive))


def rehearse(problem: Problem, options: Options, engines: Sequence[Engine] = ()) -> Run:
    """Return the finished run in which every probe gave its expected counts.

    `engines` are those of the real run, one for each part; the default is a simulator.
    This reads the spectrum, so it serves plans and refusals. No estimate ever depends on it.
    """
    options = replace(options, seed=options.seed or 0, progress=None)
    engines = engines or [SpectralEngine(part.inputs, options) for part in problem.parts]
    stand_ins = [_ExpectedCounts(engine) for engine in engines]
    run = Run(problem, options, Journal(), [engine.restrict for engine in stand_ins])
    run.drive(stand_ins)
    return run
