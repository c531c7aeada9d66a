"""Turn the bits of a suite's shots, from a sampler or from the simulator, into a tally."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.arrays import Complexes, Floats
from qsvt_cutoff.devices.noisy_simulator import Simulator
from qsvt_cutoff.devices.schedule import timed
from qsvt_cutoff.devices.suites import Suite
from qsvt_cutoff.devices.twirling import BLOCK, flips, twirl_angles, with_angles
from qsvt_cutoff.extrapolation import mitigation
from qsvt_cutoff.extrapolation.means import Measurement, MitigatedMean
from qsvt_cutoff.extrapolation.mitigation import SETTINGS, Job, Setting, Shots
from qsvt_cutoff.probes import (
    NO_SHOTS,
    Bias,
    Counts,
    Instance,
    power_sign,
    shallow_form,
)
from qsvt_cutoff.probes.shift import SHIFT_EIGENVALUES

Notes = Mapping[str, Any]  # see `Suite.notes`
PLAIN = Setting(1, 1, 1)


def shots_of(results: Sequence[Any], notes: Notes) -> Job:
    """Return the shots in the results of a suite's pubs, with the twirls' flips undone."""
    job = {}
    for setting, result in zip(SETTINGS if notes["mitigated"] else [PLAIN], results, strict=True):
        array = result.data[notes["register"]]
        bits = np.unpackbits(array.array[..., ::-1], axis=-1, bitorder="little")
        shape = array.size, array.num_shots, array.num_bits // notes["bits"], notes["bits"]
        bits = bits[..., : array.num_bits].reshape(shape)
        if notes["mitigated"]:
            bits = bits ^ flips(notes["bits"], setting.blocks)[:, None, None]
        job[setting] = [
            [_from_bits(block, notes) for block in np.split(own, setting.blocks)]
            for own in np.moveaxis(bits, 2, 0)
        ]
    return job


class SimulatedShots:
    """Draws a suite's shots from their exact distributions, each of which is worked out once."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._chances: dict[tuple[Suite, Setting], list[Sequence[Floats]]] = {}

    def draw(self, suite: Suite, shots: int, rng: np.random.Generator) -> Job:
        """Return what a job with so many shots for each pub gives."""
        each, job = shots * BLOCK if suite.mitigated else shots, {}
        for setting in SETTINGS if suite.mitigated else [PLAIN]:
            if (suite, setting) not in self._chances:
                self._chances[suite, setting] = self._work_out(suite, setting)
            job[setting] = [
                [_drawn(chances, each, suite.sites, rng) for chances in blocks]
                for blocks in self._chances[suite, setting]
            ]
        return job

    def _work_out(self, suite: Suite, setting: Setting) -> list[Sequence[Floats]]:
        simulator, target = self._simulator, suite.host.target
        if not suite.mitigated:
            return [[_normalised(simulator.chances(timed(suite.compiled.steps, target))[0])]]
        found: list[Sequence[Floats]] = []
        rng, size = np.random.default_rng(setting), suite.register.size
        for steps in (timed(steps, target) for steps in suite.steps(setting)):
            if not simulator.is_coherent(steps):
                found.append(
                    [_normalised(simulator.chances(steps, twirled=True)[0])] * setting.blocks
                )
                continue
            rows = simulator.chances(with_angles(steps, twirl_angles(steps, setting.blocks, rng)))
            masks = np.dot(flips(size, setting.blocks), 1 << np.arange(size))
            rows = np.take_along_axis(rows, np.arange(2**size) ^ masks[:, None], axis=1)
            found.append(
                [_normalised(block.sum(axis=0)) for block in np.split(rows, setting.blocks)]
            )
        return found


def tally_of(job: Job, drawn: Instance, notes: Notes, rng: np.random.Generator) -> Measurement:
    """Return the measurement of all the shots of one job."""
    every = [block for instances in job.values() for blocks in instances for block in blocks]
    if not all(block.counts.any() for block in every):
        return NO_SHOTS
    probe, shallow = drawn.probe, notes["register"] == "sites"
    if notes["mitigated"]:
        sign, loads = power_sign(probe.most_copies - 1) if shallow else 1, np.array(notes["loads"])
        *cuts, whole = mitigation.corrected(job, _eigenvalues(notes), loads, notes["raising"], sign)
        return replace(whole, copies=whole.shots * drawn.copies, others=(*cuts,), shallow=shallow)
    (sites, counts), width = every[0], notes["bits"] // notes["sites"]
    bits = (sites[:, :, None] >> np.arange(width) & 1).reshape(len(sites), -1)
    bits = (bits ^ notes.get("flipped", False)).astype(np.uint8)
    reader = (shallow and shallow_form(probe)) or drawn
    return with_allowance(reader.decode(bits, counts, rng), notes["loads"], probe.contrast)


def with_allowance(counts: Counts, loads: Sequence[float], contrast: float) -> Counts:
    """Return counts that were not corrected, with the bound on each cut's bias."""

    def bounded(own: Counts, load: float) -> Counts:
        # A shot with no fault has the ideal mean, and any other has some mean in [−1, 1].
        kept = math.exp(-load)
        bias = Bias(1 - kept, kept) if contrast == 1 else Bias(abs(kept - contrast) + 1 - kept)
        return replace(own, bias=bias)

    return replace(bounded(counts, loads[-1]), others=tuple(map(bounded, counts.others, loads)))


def trimmed(tally: Measurement, shots: int, rng: np.random.Generator) -> Measurement:
    """Return a measurement of exactly the planned shots. Spare ones go, and their copies count."""
    if isinstance(tally, MitigatedMean) or tally.shots == shots:
        return replace(tally, shots=shots)

    def fewer(own: Counts) -> Counts:
        plus = int(rng.hypergeometric(own.plus, own.shots - own.plus, shots))
        return replace(own, plus=plus, shots=shots, others=tuple(map(fewer, own.others)))

    return fewer(tally)


def _eigenvalues(notes: Notes) -> Complexes:
    if notes["register"] == "sites":
        return SHIFT_EIGENVALUES[notes["bits"] // notes["sites"]]
    return np.array([1, -1], dtype=complex)


def _from_bits(bits: NDArray[np.uint8], notes: Notes) -> Shots:
    width = notes["bits"] // notes["sites"]
    sites = bits.reshape(-1, notes["sites"], width) @ (1 << np.arange(width, dtype=np.uint8))
    return Shots(sites, np.ones(len(sites), dtype=np.int64))


def _drawn(chances: Floats, shots: int, sites: int, rng: np.random.Generator) -> Shots:
    if shots < len(chances):
        seen, counts = np.unique(rng.choice(len(chances), shots, p=chances), return_counts=True)
    else:
        every = rng.multinomial(shots, chances)
        seen, counts = np.flatnonzero(every), every[every > 0]
    width = (len(chances).bit_length() - 1) // sites
    codes = [(seen >> width * site & 2**width - 1).astype(np.uint8) for site in range(sites)]
    return Shots(np.transpose(codes), counts)


def _normalised(chances: Floats) -> Floats:
    rounded = np.round(chances.astype(float), 13)  # this hides the bits in which machines differ
    return rounded / rounded.sum()
