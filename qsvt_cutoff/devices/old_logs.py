"""Go on with a round whose jobs were logged in format 1.

That release sent each circuit once as it is, and with mitigation once more with its bit flipped.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qsvt_cutoff.devices.jobs import Order, Record
from qsvt_cutoff.devices.outcomes import with_allowance
from qsvt_cutoff.extrapolation.means import stored
from qsvt_cutoff.probes import Counts, Instance, Probe


def is_old(log: Mapping[str, Any]) -> bool:
    """Whether a round's log began in format 1."""
    return any("faults" in job or "flipped" in job["notes"][0] for job in log.get("jobs", ()))


def upgraded(
    log: Mapping[str, Any],
    probes: Sequence[Probe],
    shots: Sequence[int],
    rng: np.random.Generator,
) -> tuple[list[Order], list[Record]]:
    """Return the round's orders, drawn as they were then, and its jobs as they are logged now."""
    tests = probes
    flips = any(probe.contrast != 1 for probe in tests)
    instances, circuits = list[Instance](), []
    for instance in (i for p, n in zip(tests, shots, strict=True) for i in p.draw(n, rng)):
        turned = (instance.shots + int(rng.integers(2))) // 2 if flips else 0
        shares = {False: instance.shots - turned, True: turned}
        circuits += [(len(instances), flipped) for flipped, share in shares.items() if share]
        instances.append(instance)

    def convert(job: Mapping[str, Any]) -> Record:
        pubs = [circuits[index][0] for index in job["pubs"]]
        notes = [_notes(job["faults"][index], circuits[index][1]) for index in job["pubs"]]
        record = Record(job["tag"], job["shots"], pubs, notes, job["id"])
        if job["counts"] is not None:
            record.tallies = []
            for index, own, (zeros, count) in zip(pubs, notes, job["counts"], strict=False):
                drawn, plus = instances[index], count - zeros if own["flipped"] else zeros
                counts = Counts(plus, count, count * drawn.copies)
                record.tallies.append(
                    stored(with_allowance(counts, own["loads"], drawn.probe.contrast))
                )
        return record

    records = [convert(job) if "faults" in job else Record(**job) for job in log["jobs"]]
    return [Order(instance, instance.shots) for instance in instances], records


def _notes(faults: Mapping[str, float], flipped: bool) -> dict[str, Any]:
    load = faults["allowed"] - math.log1p(-faults["readout"])
    plain = {"register": "outcome", "bits": 1, "sites": 1, "mitigated": False, "unit": 1}
    return {**plain, "loads": [load], "flipped": flipped}
