"""The stored sample of each format of run folder opens whole, and can go on."""

import json
import shutil
from pathlib import Path

import pytest

from qsvt_cutoff import resume

# The entropy of each sample's state, in bits.
EXACT = {1: 0.721928, 2: 1.0}


@pytest.fixture(params=EXACT)
def sample(request, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / f"format-{request.param}", tmp_path / "run")
    assert json.loads((folder / "run.json").read_text())["format"] == request.param
    return folder, EXACT[request.param]


def contents(folder, pattern="**/*.json"):
    return {file: file.read_bytes() for file in folder.glob(pattern)}


def test_it_opens_whole_and_unchanged(sample):
    folder, _ = sample
    before, stored = contents(folder), json.loads((folder / "result.json").read_text())
    result = resume(folder)
    assert result.interval == pytest.approx(stored["interval"], abs=1e-3)
    for key in ("status", "copies", "copies_by_stage", "cutoff", "degree", "engine", "seed"):
        assert result.to_dict()[key] == stored[key]
    assert sum(row["copies"] for row in result.measurements) == stored["copies"]
    assert len(result.phases) == stored["degree"] + 1
    assert contents(folder) == before


def test_its_counts_alone_give_an_interval_as_narrow(sample):
    folder, _ = sample
    stored = json.loads((folder / "result.json").read_text())
    (folder / "result.json").unlink()
    result = resume(folder)
    assert (result.status, result.copies) == ("certified", stored["copies"])
    assert stored["interval"][0] - 1e-3 <= result.interval[0]
    assert result.interval[1] <= stored["interval"][1] + 1e-3


@pytest.mark.parametrize("narrow", [False, True], ids=["unfinished", "narrowed"])
def test_it_goes_on(sample, narrow):
    folder, exact = sample
    for file in [] if narrow else [*sorted(folder.glob("rounds/*"))[4:], folder / "result.json"]:
        file.unlink()
    rounds, epsilon = contents(folder, "rounds/*"), 0.07 if narrow else 0.1
    result = resume(folder, epsilon=epsilon)
    assert result.status == "certified"
    assert result.interval[0] <= exact <= result.interval[1] <= result.interval[0] + 2 * epsilon
    assert contents(folder, "rounds/*").items() > rounds.items()
    assert json.loads((folder / "run.json").read_text())["format"] == 2
