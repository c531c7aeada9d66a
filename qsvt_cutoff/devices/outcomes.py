"""Turn the bits of a suite's shots, from a sampler or from the simulator, into a tally."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.arrays import Complexes, Floats
from qsvt_cutoff.circuits.blocks import Drawn
from qsvt_cutoff.circuits.shallow import shift_eigenvalues
from qsvt_cutoff.devices import mitigation
from qsvt_cutoff.devices.mitigation import SETTINGS, Job, Setting, Shots
from qsvt_cutoff.devices.noisy_simulator import Simulator
from qsvt_cutoff.devices.schedule import timed
from qsvt_cutoff.devices.suites import Suite
from qsvt_cutoff.devices.twirling import BLOCK, flips, twirl_angles, with_angles
from qsvt_cutoff.probes import NO_SHOTS, Instance, Reading, RepeatedFilter, Tally, power_sign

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


def tally_of(job: Job, drawn: Drawn, notes: Notes, rng: np.random.Generator) -> Tally:
    """Return the tally of all the shots of one job."""
    every = [block for instances in job.values() for blocks in instances for block in blocks]
    if not all(block.counts.any() for block in every):
        return NO_SHOTS
    shots, (sites, counts) = sum(int(block.counts.sum()) for block in every), every[0]
    if isinstance(drawn, RepeatedFilter):
        return drawn.tally(shots, counts @ np.cumprod(sites == 0, axis=1))
    table, sign, loads = _eigenvalues(notes), _sign(drawn, notes), np.array(notes["loads"])
    if notes["mitigated"]:
        readings = [
            r.times(sign) for r in mitigation.corrected(job, table, loads, notes["raising"])
        ]
        tally = from_readings(readings, shots, shots * drawn.copies, drawn.probe.contrast)
        return replace(tally, shallow=len(table) > 2)
    # A coin turns a value between −1 and 1, such as the real part of e^{2πi/3}, into ±1.
    values = sign * mitigation.values(sites, np.tile(table, (sites.shape[1], 1)))[:, -len(loads) :]
    cuts = rng.binomial(counts[:, None], np.clip((1 + values) / 2, 0, 1).round(12)).sum(axis=0)
    return replace(from_counts(cuts.tolist(), shots, drawn, notes["loads"]), shallow=len(table) > 2)


def from_counts(cuts: Sequence[int], shots: int, drawn: Instance, loads: Sequence[float]) -> Tally:
    """Return the tally of ±1 outcomes that were not corrected, given each cut's count of +1."""
    tally = Tally(cuts[-1], shots, shots * drawn.copies, cuts=tuple(cuts) if cuts[1:] else ())
    if not any(loads):
        return tally
    readings = [mitigation.uncorrected(n, shots, x) for n, x in zip(cuts, loads, strict=True)]
    # A shot with no fault has the ideal mean, and any other has some mean in [−1, 1].
    survival = math.exp(-loads[-1])
    noise = abs(survival - drawn.probe.contrast) + 1 - survival
    return replace(tally, noise=noise, readings=tuple(readings))


def from_readings(readings: Sequence[Reading], shots: int, copies: int, contrast: float) -> Tally:
    """Return the tally whose mean is the corrected one, times the probe's contrast."""
    mean, (low, high, _) = readings[-1].ideal.middle, readings[-1].widened
    plus = round(shots * (1 + min(max(contrast * mean, -1), 1)) / 2)
    noise = contrast * max(high - mean, mean - low)
    return Tally(plus, shots, copies, noise, readings=tuple(readings))


def trimmed(tally: Tally, shots: int, mitigated: bool, rng: np.random.Generator) -> Tally:
    """Return a tally of exactly the planned shots. Spare ones go, and their copies count."""
    if mitigated or tally.shots == shots:
        return replace(tally, plus=round(tally.plus * (shots / tally.shots)), shots=shots)
    cuts = [int(rng.hypergeometric(n, tally.shots - n, shots)) for n in tally.cuts or [tally.plus]]
    return replace(tally, plus=cuts[-1], shots=shots, cuts=tuple(cuts) if tally.cuts else ())


def _eigenvalues(notes: Notes) -> Complexes:
    if notes["register"] == "sites":
        return shift_eigenvalues(notes["bits"] // notes["sites"])
    return np.array([1, -1], dtype=complex)


def _sign(instance: Instance, notes: Notes) -> int:
    if notes["register"] == "sites":
        return power_sign(instance.steps)
    return -1 if notes.get("flipped") else 1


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
