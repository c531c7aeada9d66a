"""The Aer engine: every gate of every step, on a density matrix."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from qsvt_cutoff.circuits.blocks import Outline, outline
from qsvt_cutoff.circuits.gadgets import GADGETS
from qsvt_cutoff.engines.aer_calls import for_density_matrix, prepared
from qsvt_cutoff.engines.amplified import GateLevelAmplified
from qsvt_cutoff.engines.base import draw_plus
from qsvt_cutoff.engines.gate_level import GateLevel
from qsvt_cutoff.engines.simulator import ExactEngine
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.estimation.task import Resources
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import (
    NO_SHOTS,
    Counts,
    HadamardTest,
    Instance,
    Probe,
    amplified_among,
    filters_among,
    hadamard_tests_among,
    one_circuit,
)

# A density matrix of this many qubits takes 256 MiB, and a fifth of a second for each gate.
MAX_QUBITS = 12
# Longer work than this is refused: the fused engine gives the same probabilities.
MAX_SECONDS = 1800
# The time of one gate, and of each entry of the density matrix that it updates.
_GATE_SECONDS, _ENTRY_SECONDS = 2e-5, 9e-9
# With errors every gate is a dense matrix, and takes this many times as long.
_NOISY_SLOWER = 6
# Amplifying takes many thousands of noisy gates: seconds on this many qubits, and minutes on 10.
_NOISY_AMPLIFIED_QUBITS = 8


class AerEngine(ExactEngine):
    """Evolves each distinct circuit's density matrix once, and draws its shots from the result."""

    name = "aer"

    def __init__(self, inputs: StateAndGenerator, options: Options) -> None:
        super().__init__(inputs, options)
        self._require(inputs.state.num_qubits + 1)
        self._simulators: dict[str, GateLevel] = {}
        self._step_seconds: dict[str, float] = {}
        self._known: dict[Outline, complex] = {}
        self._simulator(self.gadget)

    @property
    def notices(self) -> tuple[str, ...]:
        if not self._too_wide_to_amplify:
            return ()
        return (
            f"No circuit was amplified: that takes {self._amplified.width(3)} qubits, and with "
            f"--gate-error the simulator amplifies on at most {_NOISY_AMPLIFIED_QUBITS}.",
        )

    def restrict(self, resources: Resources) -> Resources:
        resources = super().restrict(resources)
        return replace(resources, coherent_copies=1) if self._too_wide_to_amplify else resources

    def check(self, probes: Sequence[Probe], shots: Sequence[int]) -> None:
        work: dict[object, tuple[str, float]] = {}
        for index, each in filters_among(probes).items():
            reached = np.minimum(shots[index] * each.survival(*self.inputs.measure)[:-1], 1)
            steps = np.dot([1, *reached], [signal.steps for signal in each.passes])
            work[each] = "dme", steps / 4  # it has one qubit less
        for index, probe in hadamard_tests_among(probes).items():
            signal, steps, count = probe.signal, probe.calls * probe.signal.steps, shots[index]
            # A random signal has a circuit for each way to place its rare terms among the calls.
            ways = min(4 * probe.calls**3, count) if probe.is_random else 1
            # Moments of one step size are the starts of the longest of them.
            key = probe if probe.phases or ways > 1 else (signal.step, signal.offset)
            work[key] = probe.gadget, max(ways * steps, work.get(key, ("", 0))[1])
        for name, _ in work.values():
            self._simulator(name)
        seconds = sum(steps * self._step_seconds[name] for name, steps in work.values())
        total = sum(steps for _, steps in work.values())
        for deep in amplified_among(probes).values():
            # A state vector has as many entries as a density matrix of half its qubits.
            width = self._amplified.width(deep.order)
            self._require(width, 2 * MAX_QUBITS if self._amplified.is_pure else MAX_QUBITS)
            entries = (2 if self._amplified.is_pure else 4) ** width
            seconds += self._amplified.gates(deep) * self._gate_seconds(entries)
            total += deep.order * deep.circuit.calls
        if seconds > MAX_SECONDS:
            limit = (
                f"the aer engine would take about {seconds / 3600:.2g} hours for these circuits "
                f"({total:.2g} steps)"
            )
            raise InputError(self.too_large(limit))

    def means(self, instances: Sequence[Instance[HadamardTest]]) -> list[float]:
        """Return the exact mean outcome of each circuit."""
        found = zip(instances, self._outcomes(instances), strict=True)
        return [float(getattr(coherence, i.probe.part)) for i, coherence in found]

    def survival(self, probe: Probe) -> Iterable[float]:
        if amplified := amplified_among([probe]):
            return [self._amplified.chance(amplified[0])]
        chances = self._simulator(probe.gadget).read(outline(one_circuit(probe, 0)))
        return (float(chance.real) for chance in chances)

    def draw_tests(
        self, shots: dict[HadamardTest, int], rng: np.random.Generator
    ) -> dict[HadamardTest, Counts]:
        drawn = [instance for probe, count in shots.items() for instance in probe.draw(count, rng)]
        tallies = dict.fromkeys(shots, NO_SHOTS)
        for instance, mean in zip(drawn, self.means(drawn), strict=True):
            plus = draw_plus(mean, instance.shots, rng)
            tallies[instance.probe] += Counts(
                plus, instance.shots, instance.shots * instance.copies
            )
        return tallies

    def _outcomes(self, circuits: Sequence[Instance]) -> list[complex]:
        outlines = [outline(circuit) for circuit in circuits]
        new = sorted(set(outlines) - self._known.keys())
        # Circuits that start alike stay together, so that one worker runs their common start.
        groups = itertools.groupby(new, lambda each: (each.kind, each.gadget, each.runs[0][0]))
        jobs = [(self._simulator(gadget), list(group)) for (_, gadget, _), group in groups]
        self._known.update(zip(new, itertools.chain(*self.map(_run_job, jobs)), strict=True))
        return [self._known[each] for each in outlines]

    def _simulator(self, name: str) -> GateLevel:
        if name not in self._simulators:
            gadget = GADGETS[name](self.inputs)
            self._require(gadget.width)
            gates = len(for_density_matrix(gadget.step(1.0), self.error))
            self._step_seconds[name] = gates * self._gate_seconds(4**gadget.width)
            states = prepared(self.inputs, self.error)
            self._simulators[name] = GateLevel(gadget, *states, self.error)
        return self._simulators[name]

    @functools.cached_property
    def _amplified(self) -> GateLevelAmplified:
        system = prepared(self.inputs, self.error)[0]
        return GateLevelAmplified(self.inputs, self.gadget, system, self.error)

    @property
    def _too_wide_to_amplify(self) -> bool:
        noisy_walk = self.error and self.gadget == "walk" and self.options.method == "qsvt"
        return bool(noisy_walk and self._amplified.width(3) > _NOISY_AMPLIFIED_QUBITS)

    def _gate_seconds(self, entries: int) -> float:
        return _GATE_SECONDS + _ENTRY_SECONDS * (_NOISY_SLOWER if self.error else 1) * entries

    def _require(self, width: int, limit: int = MAX_QUBITS) -> None:
        if width > limit:
            raise InputError(self.too_wide(limit, width))


def _run_job(job: tuple[GateLevel, list[Outline]]) -> list[complex]:
    return job[0].outcomes(job[1])
