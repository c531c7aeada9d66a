"""The Aer engine: the very circuits that the package emits, gate by gate."""

from collections.abc import Sequence

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.circuits.assembly import assemble
from qsvt_cutoff.circuits.export import without_branches
from qsvt_cutoff.circuits.filters import assemble_filter
from qsvt_cutoff.engines.aer_calls import outcome_mean, survival
from qsvt_cutoff.engines.base import Engine, JobLog, draw_filter, draw_plus
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import NO_SHOTS, AnyProbe, Instance, Probe, RepeatedFilter, Tally

# A density matrix of this many qubits takes 256 MiB, and 30 ms a gate.
MAX_QUBITS = 12
# Longer work than this is refused: the fused engine gives the same probabilities.
MAX_SECONDS = 1800
# The time of one gate, and of each entry of the density matrix that it updates.
_GATE_SECONDS, _ENTRY_SECONDS = 1e-5, 2e-9


class AerEngine(Engine):
    """Evolves each circuit's density matrix once, and draws its shots from the result."""

    name = "aer"

    def __init__(self, inputs: StateAndGenerator, options: Options) -> None:
        super().__init__(inputs, options)
        if inputs.state.num_qubits > MAX_QUBITS:
            raise _too_wide(inputs.state.num_qubits + 1)
        signal = inputs.signal(options.signal)(1.0, 1)
        sample = assemble(Instance(Probe(signal, "real"), (((1.0, 2),),), 1), inputs)
        if sample.num_qubits > MAX_QUBITS:
            raise _too_wide(sample.num_qubits)
        gates = len(sample.decompose(reps=2)) / 2
        self._step_seconds = gates * (_GATE_SECONDS + _ENTRY_SECONDS * 4**sample.num_qubits)
        self._known: dict[tuple[Probe, object], float] = {}
        self._filters: dict[RepeatedFilter, list[float]] = {}

    def check(self, probes: Sequence[AnyProbe], shots: Sequence[int]) -> None:
        most = dict(sorted(zip(probes, shots, strict=True), key=lambda job: job[1]))
        steps = 0.0
        for probe, count in most.items():
            if isinstance(probe, RepeatedFilter):
                steps += probe.most_copies
                continue
            # A random signal has a circuit for each way to place its rare terms among the calls.
            ways = 4 * probe.calls**3 if len(probe.signal.terms()) > 1 else 1
            steps += min(ways, count) * probe.calls * probe.signal.steps
        if (seconds := steps * self._step_seconds) > MAX_SECONDS:
            raise InputError(
                f"the aer engine would take about {seconds / 3600:.2g} hours for these circuits "
                f"({steps:.2g} steps): use --engine fused or spectral"
            )

    def means(self, instances: Sequence[Instance]) -> list[float]:
        """Return the exact mean outcome of each circuit."""
        new = {key: i for i in instances if (key := (i.probe, i.schedule)) not in self._known}
        circuits = [assemble(instance, self.inputs, measure=False) for instance in new.values()]
        self._known.update(zip(new, self.map(outcome_mean, circuits), strict=True))
        return [self._known[instance.probe, instance.schedule] for instance in instances]

    def survival(self, probe: RepeatedFilter) -> Floats:
        """Return the exact chance that a filter's first 1, 2, … passes all read 0."""
        if probe not in self._filters:
            self._filters[probe] = survival(without_branches(assemble_filter(probe, self.inputs)))
        return np.array(self._filters[probe])

    def run(
        self,
        probes: Sequence[AnyProbe],
        shots: Sequence[int],
        rng: np.random.Generator,
        log: JobLog,
    ) -> list[Tally]:
        tallies, drawn = dict.fromkeys(probes, NO_SHOTS), []
        for probe, count in zip(probes, shots, strict=True):
            if isinstance(probe, RepeatedFilter):
                tallies[probe] = draw_filter(probe, self.survival(probe), count, rng)
            else:
                drawn += probe.draw(count, rng)
        for instance, mean in zip(drawn, self.means(drawn), strict=True):
            plus = draw_plus(mean, instance.shots, rng)
            tallies[instance.probe] += Tally(plus, instance.shots, instance.shots * instance.copies)
        return list(tallies.values())


def _too_wide(qubits: int) -> InputError:
    return InputError(
        f"the aer engine holds {MAX_QUBITS} qubits, and these circuits need at least {qubits}: "
        "use --engine fused or spectral"
    )
