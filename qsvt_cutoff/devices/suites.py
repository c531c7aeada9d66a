"""The circuits that run for one probe: itself, or with mitigation its folded and twirled forms."""

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import ClassicalRegister
from qiskit.circuit import ParameterVector

from qsvt_cutoff.devices.compile import Compiled, places, total_load
from qsvt_cutoff.devices.folding import decoupled, folded, merged_pulses
from qsvt_cutoff.devices.hosts import Host
from qsvt_cutoff.devices.schedule import length, timed
from qsvt_cutoff.devices.steps import Step, circuit_of, light_cone, moved
from qsvt_cutoff.devices.twirling import BLOCK, twirl_angles, with_angles
from qsvt_cutoff.extrapolation.mitigation import FOLDS, READOUT, SETTINGS, Setting

# A further instance may have this many times the faults of the best. The error that extrapolation
# leaves grows as their cube.
_WORSE = 1.4


@dataclass(frozen=True, eq=False)
class Suite:
    """A compiled circuit on a host, up to `most_instances` times side by side if `mitigated`.

    Its bits belong to `sites` sites, and `every_cut` asks for the product over each first few.
    The copies are `alike` unless they are of two states.
    """

    compiled: Compiled
    host: Host
    mitigated: bool = False
    sites: int = 1
    every_cut: bool = False
    most_instances: int = 1
    alike: bool = True

    @property
    def register(self) -> ClassicalRegister:
        """The bits of one instance. The name is "sites" for a shallow circuit."""
        return self.compiled.circuit.cregs[0]

    @functools.cached_property
    def instances(self) -> list[list[Step]]:
        """The steps of each instance, before folding."""
        if not self.mitigated:
            return [self.compiled.steps]
        first = merged_pulses(self.compiled.steps)
        found = itertools.islice(places(first, self.host), self.most_instances)
        ranked = [(total_load(s, self.host), s) for s in (moved(first, place) for place in found)]
        return [steps for load, steps in ranked if load <= _WORSE * ranked[0][0]] or [first]

    @property
    def twirls(self) -> int:
        """How many times the device runs a circuit, for each shot that a job asks of a pub."""
        return BLOCK * sum(setting.blocks for setting in SETTINGS) if self.mitigated else 1

    @property
    def unit(self) -> int:
        """The probe's shots that this gives, in all instances."""
        return self.twirls * len(self.instances) if self.mitigated else 1

    def steps(self, setting: Setting) -> list[list[Step]]:
        """Return each instance's steps in one setting, as they are sent but for the twirl."""
        if setting == READOUT:
            return [
                merged_pulses([s for s in own if s.name == "measure"]) for own in self.instances
            ]
        each = [folded(steps, *setting[:2]) for steps in self.instances]
        if self.host.noise is None or self.host.passes:  # the sampler's own would undo our timing
            return each
        return [decoupled(steps, self.host.noise, *setting[:2]) for steps in each]

    def pubs(self, rng: np.random.Generator) -> list[tuple[Any, ...]]:
        """Return what a sampler is given: one circuit, or one with new twirls for each setting."""
        if not self.mitigated:
            return [(self.compiled.circuit,)]
        pubs, size = [], self.register.size
        for setting in SETTINGS:
            each = self.steps(setting)
            angles = np.vstack([twirl_angles(steps, setting.blocks, rng) for steps in each])
            joined = [
                step._replace(params=(step.params[0] + size * i,))
                if step.name == "measure"
                else step
                for i, steps in enumerate(each)
                for step in steps
            ]
            free = with_angles(joined, ParameterVector("a", len(angles)).params)
            bits = ClassicalRegister(size * len(each), self.register.name)
            pubs.append((circuit_of(free, self.compiled.circuit.num_qubits, bits), angles.T))
        return pubs

    @functools.cached_property
    def seconds(self) -> float:
        """The length of those `twirls` circuits together, without the waits between them."""
        target = self.host.target
        if not self.mitigated:
            dynamic = self.compiled.circuit.has_control_flow_op()
            return 0.0 if dynamic else length(self.compiled.steps, target)
        return sum(
            BLOCK * s.blocks * length(folded(self.instances[0], *s[:2]), target) for s in SETTINGS
        )

    @functools.cached_property
    def loads(self) -> list[float]:
        """For each cut that is asked for, −log of the chance of no fault.

        Wrong readings count as faults unless they are calibrated.
        """
        if (noise := self.host.noise) is None:
            return [0.0] * (self.sites if self.every_cut else 1)

        def load(cone: list[Step]) -> float:
            layered = noise.layered_load(cone) if "twirling" in self.host.passes else 0.0
            misread = 0.0 if self.mitigated else noise.readout_load(cone)
            return max(noise.load(cone), layered) + misread

        return [sum(map(load, cones)) / len(cones) for cones in self._cones]

    @functools.cached_property
    def raising(self) -> list[float] | None:
        """For each cut of a twirled Bell measurement, the share of the faults that can raise it.

        If the copies are alike, only those of the preparations can: any other turns each copy by
        a unitary, and tr(UρU† · VρV†) ≤ tr ρ².
        """
        noise, bell = self.host.noise, self.register.size == 2 * self.sites
        if not (noise and self.mitigated and bell):
            return None
        if not self.alike or "twirling" in self.host.passes:
            return [1.0] * len(self._cones)
        pooled = [[step for cone in cones for step in cone] for cones in self._cones]
        return [noise.load(s for s in own if s.prepares) / (noise.load(own) or 1) for own in pooled]

    @functools.cached_property
    def _cones(self) -> list[list[list[Step]]]:
        """For each cut that is asked for, its light cone in each instance, with the waits."""
        each = self.steps(FOLDS[0]) if self.mitigated else self.instances
        each, width = [timed(s, self.host.target) for s in each], self.register.size // self.sites
        cuts = range(1 if self.every_cut else self.sites, self.sites + 1)
        return [[light_cone(steps, range(width * cut)) for steps in each] for cut in cuts]

    @property
    def notes(self) -> dict[str, Any]:
        """All that is needed to read a job's results later, whatever the calibration is by then."""
        return {
            "register": self.register.name,
            "bits": self.register.size,
            "sites": self.sites,
            "mitigated": self.mitigated,
            "loads": self.loads,
            "raising": self.raising,
        }
