"""The spectral engine: each probe's exact response, summed over the eigenvalues."""

from collections.abc import Sequence

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.engines.simulator import AveragingEngine
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import HadamardTest, Probe


class SpectralEngine(AveragingEngine):
    """Builds no circuit, so its cost does not grow with the qubits or the depth."""

    name = "spectral"

    def __init__(self, inputs: StateAndGenerator, options: Options) -> None:
        super().__init__(inputs, options)
        values, weights = inputs.measure
        felt = weights > 1e-18 / len(weights)  # the rest cannot change a double
        self._values, self._weights = values[felt], weights[felt]

    def means(self, probes: Sequence[HadamardTest]) -> list[float]:
        return [float(probe.response(self._values) @ self._weights) for probe in probes]

    def survival(self, probe: Probe) -> Floats:
        return probe.survival(self._values, self._weights)
