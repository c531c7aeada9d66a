"""A new kind of circuit needs only a `Probe`, a `Builder` and their registration."""

import json
import math
from dataclasses import dataclass

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler

from qsvt_cutoff.certificate.bounds import CertifiedBounds
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.history import Record, Round
from qsvt_cutoff.circuits.blocks import BUILDERS, Builder
from qsvt_cutoff.circuits.shallow import swap_test
from qsvt_cutoff.engines.registry import open_engines
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.options import Options
from qsvt_cutoff.probes import PROBES, Probe
from qsvt_cutoff.runs.codec import decode_plan, encode_piece
from qsvt_cutoff.runs.journal import Journal
from qsvt_cutoff.states import load_state


@dataclass(frozen=True)
class WeakSwap(Probe):
    """Its mean outcome is −sin(angle) · tr ρ²."""

    angle: float
    kind, most_copies, time = "weak-swap", 2, 1.0

    def model(self, eigenvalues, shared=None):
        return -math.sin(self.angle) * eigenvalues

    def curvature(self, up_to):
        return np.zeros_like(up_to)

    def to_dict(self):
        return {"angle": self.angle}

    @classmethod
    def from_dict(cls, data):
        return cls(data["angle"])


class WeakSwaps(Builder):
    def circuit(self, drawn, inputs, reset):
        return swap_test(inputs, drawn.probe.angle)


@pytest.mark.parametrize("machine", [{"engine": "spectral"}, {"backend": StatevectorSampler()}])
def test_it_is_stored_run_and_certified(machine, monkeypatch):
    monkeypatch.setitem(PROBES, WeakSwap.kind, WeakSwap)
    monkeypatch.setitem(BUILDERS, WeakSwap.kind, WeakSwaps())
    journal, planned = Journal(), Round("estimate", (WeakSwap(1.0),), (20_000,))
    stored = json.dumps(encode_piece(journal.plan(0, planned), "plan"))
    assert decode_plan(json.loads(stored)).round == planned

    inputs = StateAndGenerator(load_state("spectrum:0.9,0.1"))
    (engine,) = open_engines([inputs], Options(**machine))
    counts = engine.run(planned.probes, planned.shots, np.random.default_rng(1), journal.job_log())
    low, high = CertifiedBounds(Domain(2.0), 0.05, [Record(planned, tuple(counts))]).purity
    assert low < 0.82 < high < low + 0.08
